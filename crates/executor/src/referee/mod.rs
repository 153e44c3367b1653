//! Judges timed events by ioco. It does no I/O and reads no clock.

mod judge;
pub(crate) mod review;
#[cfg(test)]
mod tests;

use std::time::Duration;

use joust_core::{ConnectionId, LabelId, ModelError, Policy, StateId, Suspension};

use crate::settings::Timeouts;
use judge::Judge;

/// The most silences that are held in doubt at once.
const MAX_DOUBTS: usize = 64;
/// The smallest step of the referee's time.
const INSTANT: Duration = Duration::from_micros(1);

#[derive(Clone, Copy, Debug)]
pub enum Observation<'a> {
    Sent(LabelId),
    /// A message or a hang-up, as each output that it fits.
    Received(ConnectionId, &'a [LabelId]),
    Silence,
    /// Nothing more has arrived, up to and including this moment.
    Lapse,
}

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
        /// Where the specification may have been, each with whether silence was an option.
        states: Vec<(StateId, bool)>,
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

/// The trace as it would be judged had a δ not been concluded.
struct Doubt {
    judge: Judge,
    quiet_since: Duration,
    /// Known once the awaited output has come.
    delay: Option<Duration>,
}

pub struct Referee {
    timeouts: Timeouts,
    policy: Policy,
    judge: Judge,
    both_orders: Option<Judge>,
    doubts: Vec<Doubt>,
    observed: usize,
    last_event: Duration,
    known: Vec<bool>,
    proven: Vec<usize>,
    position: Vec<StateId>,
    outlook: Outlook,
}

impl Referee {
    pub fn new(model: &mut Suspension, policy: Policy, timeouts: Timeouts) -> Result<Self, ModelError> {
        let mut referee = Self {
            timeouts,
            policy,
            judge: Judge::new(model, timeouts.race, false, &[])?,
            both_orders: None,
            doubts: Vec::new(),
            observed: 0,
            last_event: Duration::ZERO,
            known: vec![false; model.outline().goal_mark() + 1],
            proven: Vec::new(),
            position: Vec::new(),
            outlook: Outlook::default(),
        };
        referee.restart(model, Duration::ZERO)?;
        Ok(referee)
    }

    /// Starts a new episode.
    pub fn restart(&mut self, model: &mut Suspension, at: Duration) -> Result<(), ModelError> {
        let eager = self.policy == Policy::InputEager;
        self.judge = Judge::new(model, self.timeouts.race, eager, &self.known)?;
        self.both_orders = eager.then(|| self.judge.reading_both_orders());
        self.doubts.clear();
        (self.observed, self.last_event) = (0, at);
        self.take_stock(model)
    }

    /// After any ruling but `Conforms`, the episode is over.
    pub fn observe(
        &mut self,
        model: &mut Suspension,
        at: Duration,
        observation: Observation<'_>,
    ) -> Result<Ruling, ModelError> {
        let order = self.observed;
        self.observed += 1;
        let excuse = self.update_doubts(model, order, at, observation)?;
        let mut race_explains = false;
        if let Some(other) = &mut self.both_orders {
            race_explains = other.findings.unspecified.is_some() || {
                feed(other, model, order, at, observation, &[])?;
                other.findings.unspecified.is_some() || !other.has_failed()
            };
        }
        feed(&mut self.judge, model, order, at, observation, &self.known)?;
        if !matches!(observation, Observation::Lapse) {
            self.last_event = at;
        }
        let findings = &mut self.judge.findings;
        if let Some((input, _)) = findings.unspecified {
            return Ok(Ruling::Unspecified(input));
        }
        let (culprit, states) = (findings.culprit.unwrap_or(order), std::mem::take(&mut findings.stuck));
        if self.judge.has_failed() {
            return Ok(excuse.map_or(Ruling::Violation { culprit, states, race_explains }, Ruling::Late));
        }
        self.take_stock(model)?;
        Ok(Ruling::Conforms)
    }

    /// Gives the delay that would excuse a violation at this observation.
    fn update_doubts(
        &mut self,
        model: &mut Suspension,
        order: usize,
        at: Duration,
        observation: Observation<'_>,
    ) -> Result<Option<Duration>, ModelError> {
        let (mut excuse, response) = (None, self.timeouts.response);
        let is_silence = matches!(observation, Observation::Silence);
        for mut doubt in std::mem::take(&mut self.doubts) {
            if at.saturating_sub(doubt.quiet_since) > response + doubt.delay.map_or(Duration::ZERO, |_| response) {
                continue;
            }
            if !(is_silence && doubt.delay.is_none()) {
                // A doubt only ever softens a verdict, so one that cannot be followed is dropped.
                if feed(&mut doubt.judge, model, order, at, observation, &[]).is_err() {
                    continue;
                }
                if matches!(observation, Observation::Received(..)) && doubt.delay.is_none() {
                    if doubt.judge.findings.crossed.is_none() {
                        continue;
                    }
                    doubt.delay = Some(at - doubt.quiet_since);
                    doubt.judge.restamp(at);
                    doubt.judge.race = self.timeouts.race;
                }
            }
            if !doubt.judge.has_failed() || doubt.judge.findings.unspecified.is_some_and(|found| found.1) {
                excuse = excuse.or(doubt.delay);
            }
            if !doubt.judge.has_failed() {
                self.doubts.push(doubt);
            }
        }
        if is_silence && self.outlook.speaks {
            if self.doubts.len() == MAX_DOUBTS {
                self.doubts.remove(0);
            }
            // The inputs that follow were sent only because of this δ, so they outrun nothing.
            let mut judge = self.judge.clone();
            judge.update(model, Duration::MAX, &[])?;
            judge.race = response;
            self.doubts.push(Doubt { judge, quiet_since: self.last_event, delay: None });
        }
        Ok(excuse)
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
        self.outlook = Outlook::default();
        for &state in &self.position {
            let info = model.info(state)?;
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

    /// Where the specification is once all inputs are taken. Empty while an output is unexplained.
    pub fn position(&self) -> &[StateId] {
        &self.position
    }

    pub(crate) fn outlook(&self) -> Outlook {
        self.outlook
    }

    /// How many inputs the last output overtook in every explanation.
    pub(crate) fn crossed(&self) -> usize {
        self.judge.findings.crossed.unwrap_or(0)
    }

    /// Whether the trace is explained, and no input is still in a race. The order of outputs on
    /// several connections may stay open for as long as the SUT keeps talking.
    pub(crate) fn is_settled(&self) -> bool {
        !self.position.is_empty() && !self.judge.has_pending_inputs()
    }

    pub(crate) fn next_lapse(&self, now: Duration) -> Option<Duration> {
        self.judge.next_lapse(now)
    }

    /// When the tester may conclude silence: after the quiescence timeout where δ is allowed, and
    /// after the response timeout where it is not.
    pub(crate) fn silence_at(&self, model: &mut Suspension) -> Result<Duration, ModelError> {
        let outline = model.outline().clone();
        let (own, usual) = match self.outlook.may_be_silent {
            true => (&outline.quiescence, self.timeouts.quiescence),
            false => (&outline.response, self.timeouts.response),
        };
        let mut longest = None;
        for &state in self.position.iter().filter(|_| !own.is_empty()) {
            longest = longest.max(Some(*own.get(&model.info(state)?.place).unwrap_or(&usual)));
        }
        Ok(self.last_event + longest.unwrap_or(usual))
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
        at: Duration,
        input: LabelId,
    ) -> Result<bool, ModelError> {
        if self.is_settled() || model.outline().connections.len() == 1 {
            return Ok(false);
        }
        let mut trial = self.judge.clone();
        feed(&mut trial, model, self.observed, at, Observation::Sent(input), &[])?;
        Ok(trial.findings.unspecified.is_some())
    }

    /// Frees the model of all that the referee does not hold. Open races and doubts stay open.
    pub(crate) fn forget(&mut self, model: &mut Suspension) -> Result<(), ModelError> {
        let (mut states, mut labels) = (Vec::new(), Vec::new());
        for judge in self.judges() {
            judge.renumber(|state| states.push(*state), |label| labels.push(*label));
        }
        model.forget(&mut states, &mut labels);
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
        let doubts = self.doubts.iter_mut().map(|doubt| &mut doubt.judge);
        std::iter::once(&mut self.judge).chain(&mut self.both_orders).chain(doubts)
    }
}

fn feed(
    judge: &mut Judge,
    model: &mut Suspension,
    order: usize,
    at: Duration,
    observation: Observation<'_>,
    known: &[bool],
) -> Result<(), ModelError> {
    match observation {
        Observation::Sent(input) => judge.push(model.alphabet().connection(input), true, order, at, &[input]),
        Observation::Received(via, labels) => judge.push(via, false, order, at, labels),
        Observation::Silence => return judge.silence(model, order, at, known),
        Observation::Lapse => return judge.update(model, at + INSTANT, known),
    }
    judge.update(model, at, known)
}
