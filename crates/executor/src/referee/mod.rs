//! Judges timed events by ioco. It does no I/O and reads no clock.

mod doubts;
mod event;
mod groups;
mod judge;
mod judges;
mod proofs;
mod streams;
#[cfg(test)]
mod tests;
mod timing;

use std::{collections::BTreeSet, time::Duration};

use indexmap::IndexMap;
use joust_core::{ConnectionId, LabelId, ModelError, Policy, StateId};
use joust_model::{MAX_CONNECTIONS, PlaceId, Suspension, Timer};
use rustc_hash::FxHashMap;

use crate::settings::{Settings, Silences, Timeouts};
use doubts::Doubts;
use event::{Event, INSTANT, Kind, Seen};
pub use event::{Moment, Observation};
use judge::Rules;
pub use judge::Stuck;
use judges::Judges;
use proofs::Proofs;
pub(crate) use timing::Span;

/// The most silences in a row that one stall of the tester is taken to hide.
const UNSEEN_SILENCES: u32 = 16;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Ruling {
    Conforms,
    /// This input may have arrived where it is unspecified, so anything may follow.
    Unspecified(LabelId),
    /// The trace would conform, had the tester waited this long instead of concluding δ.
    Late(Duration),
    Violation {
        /// The number of the forbidden observation in the episode.
        culprit: usize,
        /// Where the specification may have been.
        states: Vec<Stuck>,
        /// Under input-eager: the trace conforms if an output overtook an input.
        race_explains: bool,
    },
}

/// What the states of the current position have in common.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Outlook {
    /// An output may come.
    pub speaks: bool,
    /// δ may be observed.
    pub may_be_silent: bool,
    /// Some state takes no input.
    pub deaf: bool,
}

pub struct Referee {
    timeouts: Timeouts,
    policy: Policy,
    /// A bit for each connection on which Joust listens.
    listening: u64,
    judges: Judges,
    /// Under input-eager: the same trace, read as if an output could overtake an input.
    both_orders: Option<Judges>,
    doubts: Doubts,
    observed: usize,
    /// The latest step, and the latest observation of any kind.
    last_step: Seen,
    last_seen: Seen,
    proofs: Proofs,
    unsure: BTreeSet<usize>,
    position: Vec<StateId>,
    outlook: Outlook,
    /// In every explanation, some input is yet to be answered.
    awaits_reply: bool,
    /// The latest crash, until the SUT has been seen to be up again.
    crash: Option<Seen>,
    abandoned: usize,
}

/// Whether it is sure that an input with no reply might as well not have been sent.
pub(crate) fn changes_nothing(model: &mut Suspension, input: LabelId) -> bool {
    model.cells().input_footprint(input).is_some_and(|footprint| footprint.writes.is_empty())
}

impl Referee {
    pub fn new(model: &mut Suspension, policy: Policy, timeouts: Timeouts) -> Result<Self, ModelError> {
        Self::listening_on(0, model, policy, timeouts)
    }

    pub(crate) fn of(model: &mut Suspension, settings: &Settings) -> Result<Self, ModelError> {
        let connections = model.outline().connections.iter().enumerate();
        let listening = connections.filter(|(_, connection)| settings.wire.is_listening(&connection.name));
        let listening = listening.fold(0, |bits, (index, _)| bits | 1 << index);
        Self::listening_on(listening, model, settings.policy, settings.timeouts)
    }

    fn listening_on(
        listening: u64,
        model: &mut Suspension,
        policy: Policy,
        timeouts: Timeouts,
    ) -> Result<Self, ModelError> {
        let listening = model.outline().called.iter().fold(listening, |bits, via| bits | 1 << via.index());
        let rules = Rules { timeouts, inputs_win: false, has_overlap: false, listening };
        let mut referee = Self {
            timeouts,
            policy,
            listening,
            judges: Judges::new(model, rules, &mut Proofs::default())?,
            both_orders: None,
            doubts: Doubts::default(),
            observed: 0,
            last_step: Seen::default(),
            last_seen: Seen::default(),
            proofs: Proofs::new(model.outline()),
            unsure: BTreeSet::new(),
            position: Vec::new(),
            outlook: Outlook::default(),
            awaits_reply: false,
            crash: None,
            abandoned: 0,
        };
        referee.restart(model, Duration::ZERO)?;
        Ok(referee)
    }

    /// Starts a new episode.
    pub fn restart(&mut self, model: &mut Suspension, at: impl Into<Moment>) -> Result<(), ModelError> {
        let Moment { clock, real, .. } = at.into();
        let inputs_win = self.policy == Policy::InputEager;
        // A request that overlaps others may be one with a longer `response` of its own.
        let outline = model.outline();
        let given_up = outline.unknown.as_ref().and_then(|unknown| unknown.after).unwrap_or_default();
        let response = self.timeouts.response.max(outline.longest_response).max(2 * given_up);
        let timeouts = Timeouts { response, ..self.timeouts };
        let rules = Rules { timeouts, inputs_win, has_overlap: model.outline().has_clients, listening: self.listening };
        self.judges = Judges::new(model, rules, &mut self.proofs)?;
        if inputs_win {
            self.both_orders = Some(Judges::new(model, Rules { inputs_win: false, ..rules }, &mut Proofs::default())?);
        }
        self.doubts = Doubts::default();
        self.observed = 0;
        self.crash = None;
        self.abandoned = 0;
        self.last_step = Seen { clock, earliest: real, latest: real };
        self.last_seen = self.last_step;
        self.take_stock(model)
    }

    /// What the tester reads may have waited through a stall, so only its listening since the last
    /// observation is sure to lie before it.
    fn event(&self, Moment { clock, real, down }: Moment, observation: Observation<'_>) -> Event {
        let listened = self.last_seen.earliest + clock.saturating_sub(self.last_seen.clock);
        let earliest = if matches!(observation, Observation::Sent(_)) { real } else { listened.min(real) };
        let kind = match observation {
            Observation::Sent(input) => Kind::Sent { input, overlaps: self.awaits_reply },
            Observation::Abandoned(input) => {
                Kind::Abandoned { input, via: ConnectionId::new(MAX_CONNECTIONS - self.abandoned) }
            }
            Observation::Received(via, labels) => Kind::Received(via, labels.into()),
            Observation::Silence => Kind::Silence,
            Observation::Lapse | Observation::Aside => Kind::Lapse,
        };
        Event { order: self.observed, at: Seen { clock, earliest, latest: real + down }, kind }
    }

    /// After any ruling but `Conforms`, the episode is over.
    pub fn observe(
        &mut self,
        model: &mut Suspension,
        at: impl Into<Moment>,
        observation: Observation<'_>,
    ) -> Result<Ruling, ModelError> {
        match self.judge(model, at.into(), observation)? {
            Ruling::Conforms => self.locate(model),
            ruling => Ok(ruling),
        }
    }

    /// As `observe`, for those who seldom ask for the position: it is out of date until `locate`. That
    /// an input was unspecified may also be told only then, or at a later step.
    pub(crate) fn skim(
        &mut self,
        model: &mut Suspension,
        at: Moment,
        observation: Observation<'_>,
    ) -> Result<Ruling, ModelError> {
        // Whether a reply is owed makes no difference to a request once any have overlapped.
        let needs_position = match observation {
            Observation::Sent(input) => !(self.has_overlap() && model.labels().is_request(input)),
            _ => false,
        };
        if needs_position && self.judges.whole().is_none() {
            let ruling = self.locate(model)?;
            if ruling != Ruling::Conforms {
                return Ok(ruling);
            }
        }
        match self.judge(model, at, observation)? {
            Ruling::Conforms if self.judges.whole().is_some() => self.locate(model),
            ruling => Ok(ruling),
        }
    }

    /// Brings the position up to date.
    pub(crate) fn locate(&mut self, model: &mut Suspension) -> Result<Ruling, ModelError> {
        self.judges.catch_up(model, &mut self.proofs)?;
        let ruling = self.ruling(self.observed.saturating_sub(1));
        if ruling == Ruling::Conforms {
            self.take_stock(model)?;
        }
        Ok(ruling)
    }

    fn judge(
        &mut self,
        model: &mut Suspension,
        at: Moment,
        observation: Observation<'_>,
    ) -> Result<Ruling, ModelError> {
        let is_aside = match observation {
            Observation::Abandoned(input) => changes_nothing(model, input),
            _ => matches!(observation, Observation::Aside),
        };
        if is_aside {
            self.observed += 1;
            return Ok(Ruling::Conforms);
        }
        if matches!(observation, Observation::Abandoned(_)) {
            let limit = MAX_CONNECTIONS - model.outline().connections.len();
            if self.abandoned == limit {
                return Err(ModelError::Limit { what: "writes that lost their replies", limit });
            }
            self.abandoned += 1;
        }
        let event = self.event(at, observation);
        self.observed += 1;
        if model.outline().has_crashes && model.outline().has_timers {
            self.excuse_downtime(model, &event)?;
        }
        if matches!(observation, Observation::Sent(_) | Observation::Received(..)) && model.outline().has_deltas {
            self.allow_unseen_silence(model, event.at)?;
        }
        let excuse = self.doubts.follow(model, &event);
        if matches!(observation, Observation::Silence) && self.outlook.speaks {
            let patience = self.timeout(model, Wait::Response)?.max(self.timeouts.response);
            // In groups, the SUT speaks only where it owes a reply.
            if let Some(judge) = self.judges.whole() {
                self.doubts.add(model, judge, self.last_step, patience)?;
            }
        }
        if let Some(other) = self.both_orders.as_mut().filter(|other| !other.is_unspecified()) {
            other.feed(model, &event, &mut Proofs::default())?;
        }
        self.judges.feed(model, &event, &mut self.proofs)?;
        self.last_seen = event.at;
        if !matches!(observation, Observation::Lapse) {
            self.last_step = event.at;
        }
        Ok(match self.ruling(event.order) {
            violation @ Ruling::Violation { .. } => excuse.map_or(violation, Ruling::Late),
            ruling => ruling,
        })
    }

    /// No timer has to fire before the SUT is up again after a crash. The clock stands still for as long as
    /// the SUT is starting, so the first event that is no input tells when that ended.
    fn excuse_downtime(&mut self, model: &mut Suspension, event: &Event) -> Result<(), ModelError> {
        if let Some(crash) = self.crash {
            let down = Span {
                from: crash.earliest,
                to: event.at.latest.saturating_sub(event.at.clock.saturating_sub(crash.clock)),
            };
            for judges in [&mut self.judges].into_iter().chain(&mut self.both_orders) {
                judges.join(model, &self.proofs)?.postpone_timers(model, down);
            }
        }
        match event.kind {
            Kind::Sent { input, .. } if model.labels().effect(input).crash().is_some() => self.crash = Some(event.at),
            Kind::Sent { .. } => {}
            _ => self.crash = None,
        }
        Ok(())
    }

    /// `order` is that of the step to blame if no output is.
    fn ruling(&mut self, order: usize) -> Ruling {
        let Some(judge) = self.judges.whole() else { return Ruling::Conforms };
        if let Some(stray) = judge.remarks.unspecified {
            return Ruling::Unspecified(stray.input);
        }
        if !judge.has_failed() {
            return Ruling::Conforms;
        }
        let remarks = std::mem::take(&mut judge.remarks);
        let race_explains =
            self.both_orders.as_ref().is_some_and(|other| other.is_unspecified() || !other.has_failed());
        Ruling::Violation { culprit: remarks.culprit.unwrap_or(order), states: remarks.stuck, race_explains }
    }

    /// A recording has nothing more of this connection, so a request that is open there is lost.
    pub fn cut(&mut self, model: &mut Suspension, via: ConnectionId) -> Result<Ruling, ModelError> {
        let event = Event { order: self.observed.saturating_sub(1), at: self.last_seen, kind: Kind::Cut(via) };
        self.doubts.judges().for_each(|judge| judge.cut(via));
        if let Some(other) = &mut self.both_orders {
            other.feed(model, &event, &mut Proofs::default())?;
        }
        self.judges.feed(model, &event, &mut self.proofs)?;
        Ok(self.ruling(event.order))
    }

    /// The recording has ended: every output has to be explained by what it holds.
    pub fn end(&mut self, model: &mut Suspension) -> Result<Ruling, ModelError> {
        self.both_orders = None;
        self.judges.end(model, self.last_seen, &mut self.proofs)?;
        self.locate(model)
    }

    pub(crate) fn has_overlap(&self) -> bool {
        self.judges.rules().has_overlap
    }

    /// While the tester stalled, the SUT may have kept a silence that takes it to another state. In groups, none does.
    fn allow_unseen_silence(&mut self, model: &mut Suspension, at: Seen) -> Result<(), ModelError> {
        let mut gap = at.latest.saturating_sub(self.last_step.earliest);
        // Without a stall the tester has seen for itself that there was none.
        match self.timeouts.silences {
            Silences::Observed if gap <= at.clock.saturating_sub(self.last_step.clock) => return Ok(()),
            Silences::Anywhere => gap = Duration::MAX / 2,
            _ => {}
        }
        for _ in 0..UNSEEN_SILENCES {
            if self.judges.whole().is_none() {
                break;
            }
            let Some(left) = gap.checked_sub(self.shortest_quiescence(model)) else { break };
            if let Some(other) = self.both_orders.as_mut().and_then(Judges::whole) {
                other.maybe_silence(model, at, &Proofs::default())?;
            }
            let Some(judge) = self.judges.whole() else { break };
            if !judge.maybe_silence(model, at, &self.proofs)? {
                break;
            }
            judge.prove(&mut self.proofs);
            gap = left;
            self.take_stock(model)?;
        }
        Ok(())
    }

    fn shortest_quiescence(&self, model: &Suspension) -> Duration {
        let places = self.position.iter().flat_map(|&state| model.places(state));
        let own = places.map(|place| *model.outline().quiescence.get(&place).unwrap_or(&self.timeouts.quiescence));
        own.min().unwrap_or(Duration::MAX)
    }

    fn take_stock(&mut self, model: &mut Suspension) -> Result<(), ModelError> {
        self.position.clear();
        self.judges.position(model, &mut self.position)?;
        self.position.sort_unstable();
        self.position.dedup();
        let may_speak_after_all = self.judges.whole().is_some_and(|judge| judge.has_unlikely());
        self.outlook = Outlook { speaks: may_speak_after_all, ..Outlook::default() };
        self.awaits_reply = !self.position.is_empty() || self.judges.has_pending_inputs();
        for &state in &self.position {
            let info = model.info(state)?;
            self.unsure.extend(info.unsure.map(|transition| model.outline().transition_mark(transition)));
            self.awaits_reply &= info.busy && info.owes;
            self.outlook.speaks |= info.speaks != 0;
            self.outlook.deaf |= info.busy || !(info.listens || info.hidden || !info.owes);
            self.outlook.may_be_silent |= (!info.owes && !info.hidden) || {
                let mut silences = Vec::new();
                model.after(state, LabelId::DELTA, &mut silences)?;
                !silences.is_empty()
            };
        }
        Ok(())
    }

    /// The marks that every explanation has, and that were not told before.
    pub fn take_proven(&mut self) -> Vec<usize> {
        self.proofs.take_new()
    }

    /// The marks that only some explanations have.
    pub(crate) fn unproven(&self) -> impl Iterator<Item = usize> {
        self.judges.unproven().into_iter()
    }

    /// The marks of the guarded outputs that may have been owed, for all that could be told.
    pub(crate) fn unsure(&self) -> Vec<usize> {
        self.unsure.iter().copied().collect()
    }

    /// Where the specification is once all inputs are taken. Empty while an output is unexplained,
    /// and while several requests are open. Where independent cells or lost writes make for many states, it is a sample.
    pub fn position(&self) -> &[StateId] {
        &self.position
    }

    pub(crate) fn outlook(&self) -> Outlook {
        self.outlook
    }

    pub(crate) fn awaits_reply(&self) -> bool {
        self.awaits_reply
    }

    /// How many inputs the last output overtook in every explanation.
    pub(crate) fn crossed(&self) -> usize {
        self.judges.crossed().unwrap_or(0)
    }

    /// Whether the trace is explained, and no input is still in a race. The order of outputs on
    /// several connections may stay open for as long as the SUT keeps talking.
    pub(crate) fn is_settled(&self) -> bool {
        !self.position.is_empty() && !self.judges.has_pending_inputs()
    }

    pub(crate) fn next_lapse(&self, now: Duration) -> Option<Duration> {
        self.judges.next_lapse(now)
    }

    /// The clock at which some explanation will be too late for a timer, unless something comes first.
    pub(crate) fn next_deadline(&self) -> Option<Duration> {
        let deadline = self.judges.next_deadline(self.last_seen.earliest)?;
        Some(self.last_seen.clock + (deadline - self.last_seen.earliest) + 2 * INSTANT)
    }

    /// The timers that run in some explanation, each with the real times within which it fires.
    pub(crate) fn timers(&self, model: &Suspension) -> Vec<(Timer, Span)> {
        let mut found = IndexMap::<u64, (Timer, Span)>::new();
        for (state, running) in self.judges.timers().into_iter().filter(|own| !own.1.is_empty()) {
            for timer in model.timers(state) {
                let Ok(index) = running.binary_search_by_key(&timer.id, |own| own.id) else { continue };
                let fires = running[index].fires;
                let (_, span) = found.entry(timer.id).or_insert((timer, fires));
                *span = Span { from: span.from.min(fires.from), to: span.to.max(fires.to) };
            }
        }
        found.into_values().collect()
    }

    /// The longest of the position's timeouts of one kind.
    fn timeout(&self, model: &mut Suspension, wait: Wait) -> Result<Duration, ModelError> {
        let behind = if self.position.is_empty() { self.judges.states(model) } else { Vec::new() };
        let mut longest = None;
        for &state in self.position.iter().chain(&behind) {
            let of_transition = if wait == Wait::Response { model.info(state)?.response } else { None };
            let (own, usual) = self.timeouts_of(model, wait);
            longest = longest.max(match of_transition {
                Some(_) => of_transition,
                None if own.is_empty() => Some(usual),
                None => model.places(state).iter().map(|place| *own.get(place).unwrap_or(&usual)).max(),
            });
        }
        Ok(longest.unwrap_or(self.timeouts_of(model, wait).1))
    }

    /// Those that states have for themselves, and the usual one.
    fn timeouts_of<'m>(&self, model: &'m Suspension, wait: Wait) -> (&'m FxHashMap<PlaceId, Duration>, Duration) {
        match wait {
            Wait::Quiescence => (&model.outline().quiescence, self.timeouts.quiescence),
            Wait::Response => (&model.outline().response, self.timeouts.response),
        }
    }

    /// When the tester may conclude silence: after the quiescence timeout where δ is allowed, and
    /// after the response timeout where it is not.
    pub(crate) fn silence_at(&self, model: &mut Suspension) -> Result<Duration, ModelError> {
        if self.outlook.may_be_silent {
            return Ok(self.last_step.clock + self.timeout(model, Wait::Quiescence)?);
        }
        Ok((self.last_step.clock + self.timeout(model, Wait::Response)?)
            .max(self.doubts.busy_until().unwrap_or_default()))
    }

    /// Whether every explanation that has accounted for all messages takes the input. Where it touches
    /// so much that is uncertain that they are too many to ask, the answer is no.
    pub fn allows(&self, model: &mut Suspension, input: LabelId) -> Result<bool, ModelError> {
        let touched;
        let states = match &self.judges {
            Judges::Groups(groups) if !groups.is_position_whole(self.position.len()) => {
                touched = groups.position_for(model, input)?.unwrap_or_default();
                &touched
            }
            _ => &self.position,
        };
        for &state in states {
            if !model.allows(state, input)? {
                return Ok(false);
            }
        }
        let is_barred_by_lost_write =
            self.judges.has_overwrites() && self.would_be_unspecified(model, self.last_seen.clock, input)?;
        Ok(!states.is_empty() && !is_barred_by_lost_write)
    }

    /// Whether some state of the position has a hang-up on this connection as an output.
    pub(crate) fn expects_hang_up(&self, model: &mut Suspension, via: ConnectionId) -> Result<bool, ModelError> {
        let mut labels = Vec::new();
        model.alphabet().decode(via, None, &mut labels);
        for &state in &self.position {
            for &label in &labels {
                if model.allows(state, label)? {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Whether an allowed input could overtake one on another connection, and land unspecified.
    pub(crate) fn could_land_early(
        &self,
        model: &mut Suspension,
        clock: Duration,
        input: LabelId,
    ) -> Result<bool, ModelError> {
        if self.is_settled() || model.outline().connections.len() == 1 {
            return Ok(false);
        }
        self.would_be_unspecified(model, clock, input)
    }

    fn would_be_unspecified(
        &self,
        model: &mut Suspension,
        clock: Duration,
        input: LabelId,
    ) -> Result<bool, ModelError> {
        let event =
            self.event(Moment { clock, real: self.last_seen.latest, down: Duration::ZERO }, Observation::Sent(input));
        let mut trial = self.judges.clone();
        trial.feed(model, &event, &mut Proofs::default())?;
        trial.catch_up(model, &mut Proofs::default())?;
        Ok(trial.is_unspecified())
    }

    /// The states of all explanations, also of those that are behind, or a sample of them.
    pub(crate) fn states(&self, model: &mut Suspension) -> Vec<StateId> {
        self.judges.states(model)
    }

    /// The same with none left out, which may take long.
    pub(crate) fn all_states(&self, model: &mut Suspension) -> Result<Vec<StateId>, ModelError> {
        self.judges.clone().all_states(model, self.last_seen)
    }

    /// Frees the model of all that the referee does not hold. Open races and doubts stay open.
    pub(crate) fn forget(&mut self, model: &mut Suspension) {
        let mut states = Vec::new();
        let mut labels = Vec::new();
        self.renumber(&mut |state| states.push(*state), &mut |label| labels.push(*label));
        model.forget(&mut states, &mut labels);
        model.forget_states();
        let mut states = states.into_iter();
        let mut labels = labels.into_iter();
        self.renumber(&mut |state| *state = states.next().unwrap_or(*state), &mut |label| {
            *label = labels.next().unwrap_or(*label)
        });
        self.position.sort_unstable();
    }

    fn renumber(&mut self, state: &mut impl FnMut(&mut StateId), label: &mut impl FnMut(&mut LabelId)) {
        self.judges.renumber(state, label);
        self.both_orders.iter_mut().for_each(|other| other.renumber(state, label));
        self.doubts.judges().for_each(|judge| judge.renumber(state, label));
        self.position.iter_mut().for_each(state);
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Wait {
    Quiescence,
    Response,
}
