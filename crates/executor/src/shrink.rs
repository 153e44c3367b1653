//! Makes a failing trace short, by trying shorter ones that the model suggests on the live SUT.

use std::{cmp::Reverse, collections::BinaryHeap, time::Duration};

use joust_core::{LabelId, ModelError, NodeId, RuleId, StateId};
use rustc_hash::{FxHashMap, FxHashSet};
use tokio::time::Instant;

use crate::{
    record::{
        failure::{Failure, FailureKind, Shrunk},
        summary::{Cause, Trouble},
    },
    session::{End, Session},
    strategy::{
        map::Map,
        script::{Cue, Scenario, Script},
    },
    wire::clock,
};

/// Runs of each candidate when the failure comes and goes.
const RETRIES: u32 = 4;
/// Runs of the final trace, to say how reliably it fails.
const CONFIRMATIONS: u32 = 3;
/// Every pair of points is bridged only in a trace up to this long.
const SHORT: usize = 48;
/// The nodes that one search for a route may look at.
const ROUTE_BUDGET: usize = 200_000;
const ROUTE_BUDGET_WITH_DATA: usize = 2000;

/// Has the session steer round the input that led to a failure.
pub(crate) fn avoid(session: &mut Session<'_>, failure: &Failure) -> Result<(), ModelError> {
    let scenario = Scenario::of(&mut session.model, &session.shared.settings, failure)?;
    let mut moves = Vec::new();
    for cue in scenario.cues.iter().rev().find(|cue| cue.label.is_input()).into_iter().filter(|_| scenario.is_whole) {
        cue.from.iter().try_for_each(|&state| session.model.after(state, cue.label, &mut moves))?;
    }
    session.avoided.extend(moves.iter().map(|step| step.rule).filter(|&rule| rule != RuleId::IMPLICIT));
    Ok(())
}

/// Replaces `failure` each time a shorter trace fails in the same way.
pub(crate) async fn shrink(session: &mut Session<'_>, failure: &mut Failure) -> Result<(), Trouble> {
    let settings = &session.shared.settings;
    let scenario = Scenario::of(&mut session.model, settings, failure)?;
    if !scenario.is_whole {
        return Ok(());
    }
    let (time, slowest) = (settings.limits.shrink, Duration::from_micros(session.tally.latency.max_us));
    // Waiting out the whole response timeout for every candidate would use up the time at once.
    let short_response = (settings.timeouts.quiescence * 2).max(slowest * 10);
    let original = failure.clone();
    failure.shrunk = Some(Shrunk { from_steps: failure.trace.len(), reproduced: 0, tries: 0 });
    (session.is_recorded, session.provokes_death) = (false, failure.on_disconnect);
    let mut shrinker = Shrinker {
        runs: if scenario.is_chancy { RETRIES } else { 1 },
        session: &mut *session,
        failure,
        scenario,
        map: Map::new(),
        tried: FxHashSet::default(),
        deadline: Instant::now() + time * 2 / 3,
    };
    let outcome = clock::within(time + settings.timeouts.response, shrinker.run(original, short_response)).await;
    (session.is_recorded, session.short_response, session.provokes_death) = (true, None, false);
    outcome.unwrap_or_else(|| {
        session.abandon_episode();
        Ok(())
    })
}

struct Shrinker<'a, 's> {
    session: &'a mut Session<'s>,
    failure: &'a mut Failure,
    scenario: Scenario,
    map: Map,
    tried: FxHashSet<Vec<LabelId>>,
    runs: u32,
    /// No candidate is started after this.
    deadline: Instant,
}

/// Inputs count first, and then all cues.
fn weight(cues: &[LabelId]) -> (usize, usize) {
    (cues.iter().filter(|cue| cue.is_input()).count(), cues.len())
}

fn labels(cues: &[Cue]) -> Vec<LabelId> {
    cues.iter().map(|cue| cue.label).collect()
}

impl Shrinker<'_, '_> {
    async fn run(&mut self, original: Failure, short_response: Duration) -> Result<(), Trouble> {
        self.session.short_response = Some(short_response);
        let mut shrunk = self.reduce().await?;
        if self.runs == 1 && self.failure.trace.len() > 2 && self.play(&labels(&self.cues())).await?.is_none() {
            // It comes and goes though the specification shows no race, so each candidate needs more runs.
            self.runs = RETRIES;
            self.tried.clear();
            shrunk |= self.reduce().await?;
        }
        let cues = labels(&self.cues());
        let mut count = Shrunk { from_steps: original.trace.len(), reproduced: 0, tries: 0 };
        if self.failure.kind == FailureKind::Silence && shrunk {
            // Only a silence as long as the response timeout is a failure.
            let (short, before) = (std::mem::replace(self.failure, original), self.session.short_response.take());
            let Some(confirmed) = self.play_until_it_fails(&cues, &short).await? else { return Ok(()) };
            *self.failure = confirmed;
            self.session.short_response = before;
        }
        for _ in 0..CONFIRMATIONS.max(self.runs + 1) {
            self.failure.shrunk = Some(count);
            count.reproduced += u32::from(self.play(&cues).await?.is_some());
            count.tries += 1;
        }
        self.failure.shrunk = Some(count);
        Ok(())
    }

    /// Replies are left out: they are read anyway, and an edit may change them.
    fn cues(&self) -> Vec<Cue> {
        let has_arguments = self.session.model.has_data();
        self.scenario
            .cues
            .iter()
            .filter(|cue| !cue.is_reply || (has_arguments && cue.label.is_output()))
            .cloned()
            .collect()
    }

    async fn reduce(&mut self) -> Result<bool, Trouble> {
        let mut shrunk = false;
        'again: while Instant::now() < self.deadline {
            let cues = self.cues();
            for pass in 0..4 {
                let candidates = match pass {
                    0 => self.routes_to_suffixes(&cues)?,
                    1 => self.bridges(&cues)?,
                    2 => without_chunks(&cues),
                    _ => self.with_simpler_arguments(&cues),
                };
                for candidate in candidates {
                    let is_smaller = pass == 3 || weight(&candidate) < weight(&labels(&cues));
                    if is_smaller && Instant::now() < self.deadline && self.adopt(candidate, pass == 3).await? {
                        shrunk = true;
                        continue 'again;
                    }
                }
            }
            break;
        }
        Ok(shrunk)
    }

    async fn adopt(&mut self, candidate: Vec<LabelId>, may_be_as_long: bool) -> Result<bool, Trouble> {
        if !self.tried.insert(candidate.clone()) {
            return Ok(false);
        }
        let Some(found) = self.play_until_it_fails(&candidate, &self.failure.clone()).await? else { return Ok(false) };
        let size = |failure: &Failure| (failure.inputs(), failure.trace.len());
        if size(&found) > size(self.failure) || (size(&found) == size(self.failure) && !may_be_as_long) {
            return Ok(false);
        }
        self.scenario = Scenario::of(&mut self.session.model, &self.session.shared.settings, &found)?;
        *self.failure = Failure { shrunk: self.failure.shrunk, ..found };
        Ok(true)
    }

    async fn play_until_it_fails(&mut self, cues: &[LabelId], like: &Failure) -> Result<Option<Failure>, Trouble> {
        for _ in 0..self.runs {
            if let Some(found) = self.play(cues).await?.filter(|found| found.is_like(like)) {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }

    async fn play(&mut self, cues: &[LabelId]) -> Result<Option<Failure>, Trouble> {
        self.session.reset().await?;
        match self.session.play(&mut Script::new(cues, self.scenario.ends_in_wait, false)).await {
            Ok(End::Failed(found)) => Ok(Some(*found).filter(|found| found.is_like(self.failure))),
            Ok(_) => Ok(None),
            Err(trouble) if trouble.cause == Cause::Timing => {
                self.session.abandon_episode();
                Ok(None)
            }
            Err(trouble) => Err(trouble),
        }
    }

    fn position(&self, cues: &[Cue], index: usize) -> Vec<StateId> {
        cues.get(index).map_or(&self.scenario.end, |cue| &cue.from).clone()
    }

    /// The shortest way to each of the last steps, and the trace with all loops cut out.
    fn routes_to_suffixes(&mut self, cues: &[Cue]) -> Result<Vec<Vec<LabelId>>, ModelError> {
        let initial = self.map.subsets.initial(&mut self.session.model)?;
        let routes = self.routes_from(initial);
        let lengths = std::iter::successors(Some(0), |length| Some(length + 1 + length / 6));
        let mut candidates = Vec::new();
        for start in lengths.map_while(|length| cues.len().checked_sub(length)) {
            let node = self.map.subsets.node(&self.position(cues, start))?;
            candidates.extend(routes.to(node).map(|route| [route, labels(&cues[start..])].concat()));
        }
        let mut simple: Vec<&Cue> = Vec::new();
        for cue in cues.iter().filter(|_| cues.len() > SHORT) {
            simple.truncate(simple.iter().position(|earlier| earlier.from == cue.from).unwrap_or(simple.len()));
            simple.push(cue);
        }
        candidates.extend((!simple.is_empty()).then(|| simple.iter().map(|cue| cue.label).collect()));
        candidates.sort_by_key(|candidate| weight(candidate));
        Ok(candidates)
    }

    /// The trace with a stretch replaced by the shortest way between its ends; for a loop, by nothing.
    fn bridges(&mut self, cues: &[Cue]) -> Result<Vec<Vec<LabelId>>, ModelError> {
        let mut candidates = Vec::new();
        for start in (0..cues.len()).filter(|_| cues.len() <= SHORT) {
            let from = self.map.subsets.node(&cues[start].from)?;
            let routes = self.routes_from(from);
            for end in start + 1..=cues.len() {
                let node = self.map.subsets.node(&self.position(cues, end))?;
                candidates.extend(
                    routes.to(node).map(|route| [labels(&cues[..start]), route, labels(&cues[end..])].concat()),
                );
            }
        }
        candidates.sort_by_key(|candidate| weight(candidate));
        Ok(candidates)
    }

    fn with_simpler_arguments(&mut self, cues: &[Cue]) -> Vec<Vec<LabelId>> {
        let (all, alphabet) = (labels(cues), self.session.model.alphabet());
        let mut candidates = Vec::new();
        for (index, &input) in all.iter().enumerate().filter(|(_, cue)| cue.is_input()) {
            for simpler in alphabet.simpler(input) {
                // A key has to change in every input at once, a value often in just one.
                let change =
                    alphabet.arguments(input).into_iter().zip(alphabet.arguments(simpler)).find(|(a, b)| a != b);
                let mut everywhere = |label: LabelId| {
                    let (old, new) = change.as_ref().filter(|_| label.is_input())?;
                    let arguments: Vec<_> = alphabet
                        .arguments(label)
                        .into_iter()
                        .map(|a| if a == *old { new.clone() } else { a })
                        .collect();
                    alphabet.parse(&format!("{}({})", alphabet.stem(label), arguments.join(", ")))
                };
                candidates.push(all.iter().map(|&label| everywhere(label).unwrap_or(label)).collect());
                candidates.push([&all[..index], &[simpler], &all[index + 1..]].concat());
            }
        }
        candidates
    }

    fn routes_from(&mut self, start: NodeId) -> Routes {
        let (model, policy) = (&mut self.session.model, self.session.shared.settings.policy);
        let budget = if model.has_data() { ROUTE_BUDGET_WITH_DATA } else { ROUTE_BUDGET };
        let mut routes = Routes(FxHashMap::default());
        let mut queue = BinaryHeap::from([Reverse((0, start, None))]);
        while routes.0.len() < budget
            && let Some(Reverse((cost, node, came_by))) = queue.pop()
        {
            if routes.0.contains_key(&node) || self.map.expand(model, node).is_err() {
                continue;
            }
            routes.0.insert(node, came_by);
            let (edges, is_open) = (self.map.edges(node), self.map.is_open(node));
            let has_say = edges.last().is_some_and(|edge| edge.label.is_input());
            for edge in edges.iter().filter(|edge| !edge.label.is_input() || self.map.admits_inputs(node, policy)) {
                let price: u64 = if edge.label.is_input() {
                    100
                } else if is_open {
                    60
                } else {
                    1
                };
                queue.push(Reverse((cost + price, edge.to, Some((node, has_say.then_some(edge.label))))));
            }
        }
        routes
    }
}

/// For each node, the one before it on a shortest route, and the cue between them.
struct Routes(FxHashMap<NodeId, Option<(NodeId, Option<LabelId>)>>);

impl Routes {
    fn to(&self, node: NodeId) -> Option<Vec<LabelId>> {
        let steps = std::iter::successors(*self.0.get(&node)?, |(before, _)| self.0[before]);
        let mut route: Vec<_> = steps.filter_map(|(_, cue)| cue).collect();
        route.reverse();
        Some(route)
    }
}

/// The trace without each half, each quarter, and so on down to each input with its replies.
fn without_chunks(cues: &[Cue]) -> Vec<Vec<LabelId>> {
    const MOST: usize = 256;
    let units: Vec<_> = cues.chunk_by(|_, next| next.is_reply).map(labels).collect();
    let sizes = std::iter::successors(Some(units.len().div_ceil(2)), |&size| (size > 1).then(|| size.div_ceil(2)));
    let cuts = sizes
        .flat_map(|size| (0..units.len()).step_by(if size > 2 { size } else { 1 }).map(move |start| (start, size)));
    cuts.take(MOST)
        .map(|(start, size)| [&units[..start], &units[units.len().min(start + size)..]].concat().concat())
        .collect()
}
