//! Turns a ruling into something that a person can act on.

mod curl;
pub(crate) mod differences;
pub(crate) mod hints;
mod races;
mod reasons;
mod rules;
pub(crate) mod troubles;

use std::sync::Arc;

use joust_core::{LabelId, ModelError, StateId};
use joust_model::{Secrets, StateSpace, Suspension, Timer, quoted};

use self::races::Overlap;
use crate::{
    adapter::Diagnostics,
    protocol::Protocol,
    record::{
        episode::Episode,
        failure::{Allowed, Failure, FailureKind, Race, Reason},
        header::StateEntry,
        step::{Message, Step, StepKind, micros},
        summary::{Cause, Trouble},
    },
    referee::{Referee, Ruling, Span, Stuck},
    review::{labels_of, says_unknown},
    settings::{Settings, Timeouts},
};

const MAX_ALLOWED: usize = 50;
/// The states after a step are named for this many of the last steps.
const NAMED_STEPS: usize = 200;
/// Judging again stops after this many steps in a row amid open requests. It is dear there, and names no state.
const MAX_OVERLAP: usize = 32;

/// The name of what the SUT did: the first output that fits, or else the message itself.
pub(crate) fn label_of(
    model: &mut Suspension,
    fitting: &[LabelId],
    message: Option<&Message>,
    secrets: &Secrets,
) -> Arc<str> {
    match (fitting.first(), message) {
        (Some(&label), _) => model.alphabet().name(label),
        (None, Some(message)) => quoted(&secrets.unfinished(&message.0), 80).into(),
        (None, None) => "closed".into(),
    }
}

pub(crate) fn failure(
    model: &mut Suspension,
    settings: &Settings,
    episode: &Episode,
    culprit: usize,
    stuck: &[Stuck],
    race_explains: bool,
) -> Result<Failure, ModelError> {
    let mut steps = Vec::from(episode.steps.clone());
    // A request that waits for Joust's own answer overlaps with that, and is in no race.
    let overlap = if settings.wire.listening.is_empty() { Overlap::find(model, &steps) } else { None };
    let mut review = Review::default();
    if episode.omitted == 0 {
        // The ruling stands, whatever becomes of its explanation.
        _ = review.run(model, settings, &mut steps, overlap.as_ref());
    }
    let culprit = culprit.saturating_sub(episode.omitted).min(steps.len() - 1);
    let kind = FailureKind::of(steps[culprit].kind);
    if let Some(nearest) = nearest_fit(model, stuck, &steps[culprit]) {
        steps[culprit].label = model.labels().name(nearest);
    }
    let api = model.outline().api.clone();
    let curl = api.as_ref().map(|api| curl::commands(api, settings, &steps)).unwrap_or_default();
    let has_operations = api.is_some();
    let rule = api.and_then(|api| rules::broken(model, &api, stuck, &steps, culprit, overlap.is_some()));
    if rule.is_some() {
        return Ok(Failure {
            rule,
            curl,
            has_operations,
            race: overlap.map(|_| Race::default()),
            ..of_steps(settings, steps, culprit, episode.omitted)
        });
    }
    if is_unrecovered(model, &steps[..=culprit]) {
        let recovery_us = Some(micros(settings.timeouts.recovery));
        return Ok(Failure { recovery_us, ..of_steps(settings, steps, culprit, episode.omitted) });
    }
    let (states, allowed) = alternatives(model, stuck, &steps[culprit], settings)?;
    let mut reasons = Vec::from_iter(reasons::of_timing(model, settings, &steps[..=culprit], &review.timers));
    // The orders of some requests say nothing of what timers did after them.
    let has_waited = |overlap: &Overlap| {
        !review.timers.is_empty() && steps[overlap.start..].iter().any(|step| step.kind == StepKind::Delta)
    };
    let overlap = overlap.filter(|overlap| kind == FailureKind::Output && reasons.is_empty() && !has_waited(overlap));
    let race = overlap.map(|overlap| overlap.explain(model, review.before_overlap, &steps));
    reasons.extend(steps[culprit].reason.iter().map(|reason| Reason {
        text: reason.to_string(),
        line: None,
        details: Vec::new(),
    }));
    reasons.extend(reasons::of_message(model, stuck, &steps[culprit]));
    if reasons.is_empty() && race.is_none() {
        let request = review
            .requests
            .iter()
            .rfind(|request| request.index < culprit && steps[request.index].via == steps[culprit].via);
        reasons.extend(
            request
                .into_iter()
                .flat_map(|request| reasons::of_branch(model, request.state, &steps[request.index], &steps[culprit])),
        );
    }
    let mut hints = Vec::new();
    match kind {
        _ if race_explains => hints.push(hints::OTHER_ORDER.to_owned()),
        FailureKind::Output if race.is_some() => {}
        FailureKind::Output if episode.omitted == 0 && is_late_crossing(model, settings, &steps) => {
            hints.push(hints::late_crossing(settings.timeouts.race));
        }
        FailureKind::Output if settings.wire.protocol == Protocol::Http => {
            hints.extend(hints::content_encoding(&settings.wire.service, &steps[..=culprit]));
        }
        FailureKind::Output => hints.extend(hints::near_miss(model, &settings.wire, stuck, &steps[..=culprit])),
        FailureKind::Silence if has_operations => hints.push(hints::slow_operation(settings.timeouts.response)),
        FailureKind::Partial => hints.extend(hints::unfinished(&settings.wire, &steps[culprit]).map(str::to_owned)),
        _ => {}
    }
    let expected: indexmap::IndexSet<_> = allowed.iter().map(|allowed| allowed.label.clone()).collect();
    Ok(Failure {
        expected: expected.into_iter().collect(),
        states,
        allowed,
        hints,
        reasons,
        race,
        curl,
        has_operations,
        ..of_steps(settings, steps, culprit, episode.omitted)
    })
}

/// Whether the last step is what a probe got in place of a definite reply.
fn is_unrecovered(model: &mut Suspension, steps: &[Step]) -> bool {
    let [.., request, last] = steps else { return false };
    let labels = labels_of(model, last).1;
    request.manner.is_probe && (last.kind != StepKind::Output || says_unknown(model, &labels))
}

/// What follows from the steps alone.
fn of_steps(settings: &Settings, steps: Vec<Step>, culprit: usize, omitted: usize) -> Failure {
    Failure {
        kind: FailureKind::of(steps[culprit].kind),
        trace: steps[..=culprit]
            .iter()
            .filter(|step| step.kind != StepKind::Lapse)
            .map(|step| step.label.to_string())
            .collect(),
        observed: steps[culprit].label.to_string(),
        steps,
        culprit,
        omitted,
        is_http: matches!(settings.wire.protocol, Protocol::Http),
        is_resp: settings.wire.protocol == Protocol::Resp,
        nodes: settings.cluster.nodes.iter().map(ToString::to_string).collect(),
        occurrences: 1,
        ..Failure::default()
    }
}

/// Of the outputs that a message fits, one that was expected with other values.
fn nearest_fit(model: &mut Suspension, stuck: &[Stuck], step: &Step) -> Option<LabelId> {
    let fitting = labels_of(model, step).1;
    if fitting.len() < 2 {
        return None;
    }
    fitting
        .into_iter()
        .find(|&label| stuck.iter().take(MAX_ALLOWED).any(|stuck| !model.objections(stuck.state, label).is_empty()))
}

/// `has_spoken` tells whether the SUT has sent anything in the whole run.
pub(crate) fn add_diagnostics(
    failure: &mut Failure,
    diagnostics: Diagnostics,
    has_spoken: bool,
) -> Result<(), Trouble> {
    let only_sent = failure.steps[..failure.culprit].iter().all(|step| step.kind == StepKind::Input);
    if failure.kind == FailureKind::Closed && only_sent && diagnostics.has_read_nothing && diagnostics.exit.is_some() {
        return Err(Trouble::new(Cause::Sut, "the program did not start: it ended before it read or wrote anything"));
    }
    if failure.kind == FailureKind::Silence && diagnostics.piped {
        failure.hints.push(if has_spoken { hints::BUFFERED_REPLY } else { hints::BUFFERED_ALL }.to_owned());
    }
    failure.exit = diagnostics.exit;
    failure.stderr = diagnostics.log;
    Ok(())
}

/// Whether the trace would conform with a much longer race window.
fn is_late_crossing(model: &mut Suspension, settings: &Settings, steps: &[Step]) -> bool {
    let timeouts = Timeouts { race: settings.timeouts.response, ..settings.timeouts };
    steps.len() <= NAMED_STEPS && reasons::conforms(model, settings, timeouts, steps)
}

/// What judging the steps again tells beyond the ruling.
#[derive(Default)]
struct Review {
    before_overlap: Option<StateId>,
    /// Each timer that has run, with its latest window.
    timers: Vec<(Timer, Span)>,
    /// The last inputs, as far back as the state before each is known.
    requests: Vec<Request>,
}

struct Request {
    index: usize,
    state: StateId,
}

impl Review {
    /// Also names the states after the last steps.
    fn run(
        &mut self,
        model: &mut Suspension,
        settings: &Settings,
        steps: &mut [Step],
        overlap: Option<&Overlap>,
    ) -> Result<(), ModelError> {
        let mut referee = Referee::of(model, settings)?;
        let first_named = steps.len().saturating_sub(NAMED_STEPS);
        let mut last_placed = 0;
        let mut last_named = model.initial();
        for (index, step) in steps.iter_mut().enumerate() {
            if step.kind == StepKind::Input {
                match referee.position().first() {
                    Some(&state) if referee.position().len() == 1 => self.requests.push(Request { index, state }),
                    _ => self.requests.clear(),
                }
            }
            if overlap.is_some_and(|overlap| overlap.start == index)
                && let [only] = referee.position()
            {
                self.before_overlap = Some(*only);
            }
            if index > last_placed + MAX_OVERLAP || referee.review(model, step)? != Some(Ruling::Conforms) {
                break;
            }
            if !referee.position().is_empty() {
                last_placed = index;
            }
            if let &[only] = referee.position()
                && !model.info(only)?.busy
            {
                let before = std::mem::replace(&mut last_named, only);
                step.change = (index >= first_named).then(|| model.change(before, only)).flatten();
            }
            if index < first_named || matches!(step.kind, StepKind::Fault | StepKind::Unknown) {
                continue;
            }
            for running in referee.timers(model) {
                self.timers.retain(|known| known.0.id != running.0.id);
                self.timers.push(running);
            }
            let mut names = indexmap::IndexSet::new();
            for &state in referee.position().iter().take(4) {
                if !model.info(state)?.busy {
                    names.insert(model.state_name(state));
                }
            }
            if names.len() > 1 && model.state_space() == StateSpace::WithData {
                step.change = Some(String::new());
            }
            step.state =
                (!names.is_empty() && model.outline().api.is_none()).then(|| Vec::from_iter(names).join(" or "));
        }
        Ok(())
    }
}

fn alternatives(
    model: &mut Suspension,
    stuck: &[Stuck],
    culprit: &Step,
    settings: &Settings,
) -> Result<(Vec<StateEntry>, Vec<Allowed>), ModelError> {
    let mut states = Vec::<StateEntry>::new();
    let mut allowed = Vec::new();
    let client = labels_of(model, culprit).0;
    let mut stuck = stuck.to_vec();
    stuck.sort_by_key(|stuck| (!stuck.is_settled, stuck.state));
    for Stuck { state, is_settled: settled } in stuck.into_iter().take(MAX_ALLOWED) {
        // A silence is no one client's, but a reply that is owed is.
        let place = if culprit.via.is_some() { model.place_of(state, client) } else { model.info(state)?.place };
        let place = model.outline().places[place.index()].clone();
        if states.iter().all(|known| *known.name != *place.name) {
            states.push(StateEntry { name: place.name.to_string(), line: place.line });
        }
        let mut moves = Vec::new();
        // An expression that fails here costs one of the alternatives, and not the verdict.
        _ = model.reactions(state, &mut moves);
        moves.extend(model.unguessed_replies(state, &moves));
        for step in moves.into_iter().filter(|step| step.label.is_output() || (step.label == LabelId::DELTA && settled))
        {
            let line = model.line(step.rule).unwrap_or(place.line);
            let alphabet = model.alphabet();
            let label = if step.guessed { alphabet.stem(step.label) } else { alphabet.name(step.label) };
            // A stem has no values to write a message with.
            let signal = if step.guessed { None } else { alphabet.encode(step.label).ok() };
            let exact =
                signal.and_then(|signal| signal.message).map(|bytes| quoted(&settings.secrets.bytes(&bytes), 80));
            let message = match model.pattern(step.label) {
                Some(pattern)
                    if step.guessed
                        || settings.wire.protocol == Protocol::Http
                        || pattern.starts_with('/')
                        || pattern.contains(['*', '?']) =>
                {
                    Some(pattern)
                }
                pattern => exact.or(pattern),
            };
            let via = model.alphabet().connection(step.label);
            let via = &model.outline().connections[via.index()].name;
            let message = message.map(|text| {
                if via.is_empty() || (model.outline().has_clients && !step.guessed) {
                    text
                } else {
                    format!("[{via}] {text}")
                }
            });
            let found = Allowed { label: label.to_string(), message, line };
            if !allowed.contains(&found) && allowed.len() < MAX_ALLOWED {
                allowed.push(found);
            }
        }
    }
    Ok((states, allowed))
}
