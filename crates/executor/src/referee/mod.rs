//! Judges timed events by ioco. It does no I/O and reads no clock.

mod doubts;
mod event;
mod judge;
pub(crate) mod review;
mod streams;
#[cfg(test)]
mod tests;
mod timing;

use std::time::Duration;

use joust_core::{ConnectionId, LabelId, ModelError, Policy, StateId};
use joust_model::{Suspension, Timer};

use crate::settings::{Silences, Timeouts};
use doubts::Doubts;
use event::{Event, INSTANT};
pub use event::{Moment, Observation};
use judge::Judge;
pub use judge::Stuck;
use streams::Seen;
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
    judge: Judge,
    both_orders: Option<Judge>,
    doubts: Doubts,
    observed: usize,
    /// The latest step, and the latest observation of any kind.
    last_step: Seen,
    last_seen: Seen,
    known: Vec<bool>,
    proven: Vec<usize>,
    unsure: std::collections::BTreeSet<usize>,
    position: Vec<StateId>,
    outlook: Outlook,
    /// In every explanation, some input is yet to be answered.
    awaits_reply: bool,
}

impl Referee {
    pub fn new(model: &mut Suspension, policy: Policy, timeouts: Timeouts) -> Result<Self, ModelError> {
        let mut referee = Self {
            timeouts,
            policy,
            judge: Judge::new(model, timeouts, policy, &[])?,
            both_orders: None,
            doubts: Doubts::default(),
            observed: 0,
            last_step: Seen::default(),
            last_seen: Seen::default(),
            known: vec![false; model.outline().goal_mark() + 1],
            proven: Vec::new(),
            unsure: Default::default(),
            position: Vec::new(),
            outlook: Outlook::default(),
            awaits_reply: false,
        };
        referee.restart(model, Duration::ZERO)?;
        Ok(referee)
    }

    /// Starts a new episode.
    pub fn restart(&mut self, model: &mut Suspension, at: impl Into<Moment>) -> Result<(), ModelError> {
        let Moment { clock, real } = at.into();
        self.judge = Judge::new(model, self.timeouts, self.policy, &self.known)?;
        self.both_orders = (self.policy == Policy::InputEager).then(|| self.judge.reading_both_orders());
        self.doubts = Doubts::default();
        self.observed = 0;
        self.last_step = Seen { clock, earliest: real, latest: real };
        self.last_seen = self.last_step;
        self.take_stock(model)
    }

    /// What the tester reads may have waited through a stall, so only its listening since the last
    /// observation is sure to lie before it.
    fn event<'a>(&self, Moment { clock, real }: Moment, observation: Observation<'a>) -> Event<'a> {
        let listened = self.last_seen.earliest + clock.saturating_sub(self.last_seen.clock);
        let earliest = if matches!(observation, Observation::Sent(_)) { real } else { listened.min(real) };
        Event {
            order: self.observed,
            at: Seen { clock, earliest, latest: real },
            observation,
            overlaps: self.awaits_reply,
        }
    }

    /// After any ruling but `Conforms`, the episode is over.
    pub fn observe(
        &mut self,
        model: &mut Suspension,
        at: impl Into<Moment>,
        observation: Observation<'_>,
    ) -> Result<Ruling, ModelError> {
        let event = self.event(at.into(), observation);
        self.observed += 1;
        if matches!(observation, Observation::Sent(_) | Observation::Received(..)) && model.outline().has_deltas {
            self.allow_unseen_silence(model, event.at)?;
        }
        let excuse = self.doubts.follow(model, &event);
        if matches!(observation, Observation::Silence) && self.outlook.speaks {
            let patience = self.timeout(model, Wait::Response)?.max(self.timeouts.response);
            self.doubts.add(model, &self.judge, self.last_step, patience)?;
        }
        let mut race_explains = false;
        if let Some(other) = &mut self.both_orders {
            if other.remarks.unspecified.is_none() {
                event.feed(other, model, &[])?;
            }
            race_explains = other.remarks.unspecified.is_some() || !other.has_failed();
        }
        event.feed(&mut self.judge, model, &self.known)?;
        self.last_seen = event.at;
        if !matches!(observation, Observation::Lapse) {
            self.last_step = event.at;
        }
        Ok(match self.rule(model, event.order, race_explains)? {
            violation @ Ruling::Violation { .. } => excuse.map_or(violation, Ruling::Late),
            ruling => ruling,
        })
    }

    fn rule(&mut self, model: &mut Suspension, order: usize, race_explains: bool) -> Result<Ruling, ModelError> {
        if let Some(stray) = self.judge.remarks.unspecified {
            return Ok(Ruling::Unspecified(stray.input));
        }
        if self.judge.has_failed() {
            let remarks = std::mem::take(&mut self.judge.remarks);
            return Ok(Ruling::Violation {
                culprit: remarks.culprit.unwrap_or(order),
                states: remarks.stuck,
                race_explains,
            });
        }
        self.take_stock(model).map(|()| Ruling::Conforms)
    }

    /// A recording has nothing more of this connection, so a request that is open there is lost.
    pub fn cut(&mut self, via: ConnectionId) {
        self.judges().for_each(|judge| judge.cut(via));
    }

    /// The recording has ended: every output has to be explained by what it holds.
    pub fn end(&mut self, model: &mut Suspension) -> Result<Ruling, ModelError> {
        self.judge.cut_all(model, self.last_seen, &self.known)?;
        self.judge.remarks.unspecified = None;
        self.rule(model, self.observed.saturating_sub(1), false)
    }

    pub(crate) fn has_overlap(&self) -> bool {
        self.judge.has_overlap
    }

    /// While the tester stalled, the SUT may have kept a silence that takes it to another state.
    fn allow_unseen_silence(&mut self, model: &mut Suspension, at: Seen) -> Result<(), ModelError> {
        let mut gap = at.latest.saturating_sub(self.last_step.earliest);
        // Without a stall the tester has seen for itself that there was none.
        match self.timeouts.silences {
            Silences::Observed if gap <= at.clock.saturating_sub(self.last_step.clock) => return Ok(()),
            Silences::Anywhere => gap = Duration::MAX / 2,
            _ => {}
        }
        for _ in 0..UNSEEN_SILENCES {
            let Some(left) = gap.checked_sub(self.shortest_quiescence(model)?) else { break };
            if let Some(other) = &mut self.both_orders {
                other.maybe_silence(model, at, &[])?;
            }
            if !self.judge.maybe_silence(model, at, &self.known)? {
                break;
            }
            gap = left;
            self.take_stock(model)?;
        }
        Ok(())
    }

    fn shortest_quiescence(&self, model: &mut Suspension) -> Result<Duration, ModelError> {
        let mut shortest = Duration::MAX;
        for &state in &self.position {
            for place in model.places(state) {
                shortest = shortest.min(*model.outline().quiescence.get(&place).unwrap_or(&self.timeouts.quiescence));
            }
        }
        Ok(shortest)
    }

    fn take_stock(&mut self, model: &mut Suspension) -> Result<(), ModelError> {
        self.judge.take_proven(|mark| {
            if !std::mem::replace(&mut self.known[mark], true) {
                self.proven.push(mark);
            }
        });
        self.position.clear();
        self.position.extend(self.judge.position());
        self.position.sort_unstable();
        self.position.dedup();
        self.outlook = Outlook::default();
        self.awaits_reply = !self.position.is_empty() || self.judge.has_pending_inputs();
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
        std::mem::take(&mut self.proven)
    }

    /// The marks that only some explanations have.
    pub(crate) fn unproven(&self) -> impl Iterator<Item = usize> {
        self.judge.unproven()
    }

    /// The marks of the guarded outputs that may have been owed, for all that could be told.
    pub(crate) fn unsure(&self) -> Vec<usize> {
        self.unsure.iter().copied().collect()
    }

    /// Where the specification is once all inputs are taken. Empty while an output is unexplained,
    /// and while several requests are open.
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
        self.judge.remarks.crossed.unwrap_or(0)
    }

    /// Whether the trace is explained, and no input is still in a race. The order of outputs on
    /// several connections may stay open for as long as the SUT keeps talking.
    pub(crate) fn is_settled(&self) -> bool {
        !self.position.is_empty() && !self.judge.has_pending_inputs()
    }

    pub(crate) fn next_lapse(&self, now: Duration) -> Option<Duration> {
        self.judge.next_lapse(now)
    }

    /// The clock at which some explanation will be too late for a timer, unless something comes first.
    pub(crate) fn next_deadline(&self) -> Option<Duration> {
        let ahead = self.judge.deadlines().filter_map(|deadline| deadline.checked_sub(self.last_seen.earliest));
        ahead.min().map(|ahead| self.last_seen.clock + ahead + 2 * INSTANT)
    }

    /// The timers that run in some explanation, each with the real times within which it fires.
    pub(crate) fn timers(&self, model: &Suspension) -> Vec<(Timer, Span)> {
        let mut found = Vec::<(Timer, Span)>::new();
        for (state, running) in self.judge.timers() {
            match found.iter_mut().find(|known| known.0.id == running.id) {
                Some((_, span)) => {
                    *span = Span { from: span.from.min(running.fires.from), to: span.to.max(running.fires.to) }
                }
                None => found.extend(
                    model
                        .timers(state)
                        .into_iter()
                        .find(|timer| timer.id == running.id)
                        .map(|timer| (timer, running.fires)),
                ),
            }
        }
        found
    }

    /// The longest of the position's timeouts of one kind.
    fn timeout(&self, model: &mut Suspension, wait: Wait) -> Result<Duration, ModelError> {
        let outline = model.outline().clone();
        let (own, usual) = match wait {
            Wait::Quiescence => (&outline.quiescence, self.timeouts.quiescence),
            Wait::Response => (&outline.response, self.timeouts.response),
        };
        let mut longest = None;
        for state in if self.position.is_empty() { self.judge.states() } else { self.position.clone() } {
            match model.info(state)?.response.filter(|_| wait == Wait::Response) {
                Some(of_transition) => longest = longest.max(Some(of_transition)),
                None if own.is_empty() => longest = longest.max(Some(usual)),
                None => {
                    longest =
                        longest.max(model.places(state).iter().map(|place| *own.get(place).unwrap_or(&usual)).max())
                }
            }
        }
        Ok(longest.unwrap_or(usual))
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

    /// Whether every state of the position takes the input.
    pub fn allows(&self, model: &mut Suspension, input: LabelId) -> Result<bool, ModelError> {
        for &state in &self.position {
            if !model.allows(state, input)? {
                return Ok(false);
            }
        }
        Ok(!self.position.is_empty())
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
        let mut trial = self.judge.clone();
        self.event(Moment { clock, real: self.last_seen.latest }, Observation::Sent(input)).feed(
            &mut trial,
            model,
            &[],
        )?;
        Ok(trial.remarks.unspecified.is_some())
    }

    /// The states of all explanations, also of those that are behind.
    pub(crate) fn states(&self) -> Vec<StateId> {
        self.judge.states()
    }

    /// Frees the model of all that the referee does not hold. Open races and doubts stay open.
    pub(crate) fn forget(&mut self, model: &mut Suspension) -> Result<(), ModelError> {
        let (mut states, mut labels) = (Vec::new(), Vec::new());
        for judge in self.judges() {
            judge.renumber(|state| states.push(*state), |label| labels.push(*label));
        }
        model.forget(&mut states, &mut labels);
        model.forget_states();
        let (mut states, mut labels) = (states.into_iter(), labels.into_iter());
        for judge in self.judges() {
            judge.renumber(
                |state| *state = states.next().unwrap_or(*state),
                |label| *label = labels.next().unwrap_or(*label),
            );
        }
        self.take_stock(model)
    }

    fn judges(&mut self) -> impl Iterator<Item = &mut Judge> {
        std::iter::once(&mut self.judge).chain(&mut self.both_orders).chain(self.doubts.judges())
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Wait {
    Quiescence,
    Response,
}
