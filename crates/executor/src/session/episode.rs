//! Where an episode stands. It outlives a play, since the next reset depends on it.

use std::time::Duration;

use joust_core::{ConnectionId, LabelId};
use joust_model::Suspension;

use super::held::Held;
use crate::{
    record::{
        episode::Episode,
        step::{Step, StepKind},
    },
    review::labels_of,
    strategy::{
        Last,
        clients::{ClientSet, Clients},
    },
    wire::teardown::Condition,
};

/// How far back an unanswered request is looked for.
const RECENT_STEPS: usize = 64;

/// When an input went out.
#[derive(Clone, Copy)]
pub(super) struct SentAt {
    pub at_us: u64,
    pub clock_us: u64,
}

/// What an episode's faults and unknown outcomes have left behind.
#[derive(Default)]
pub(super) struct Faults {
    pub are_in_force: bool,
    /// The connections whose nodes one has touched.
    pub touched: ClientSet,
    /// Those that have had no definite reply since a fault was in force, or since an unknown outcome.
    pub unproven: ClientSet,
    /// Something has happened that the death of a process would explain, or that would hide one.
    pub suspects_death: bool,
    /// The clock at the latest write with an unknown outcome.
    pub lost_write_at: Option<Duration>,
}

pub(crate) struct EpisodeState {
    pub trace: Episode,
    /// The clock at its beginning.
    start: Duration,
    /// The real time at its beginning.
    pub(super) began_us: u64,
    /// A bit for each connection on which something has come.
    pub(super) heard: u64,
    pub(super) condition: Condition,
    pub(super) last: Last,
    /// The labels of the latest step.
    pub(super) labels: Vec<LabelId>,
    /// The inputs since the last sign that the SUT keeps up.
    pub(super) burst: usize,
    /// Of an input that nothing has followed yet.
    pub(super) sent_at: Option<SentAt>,
    pub(super) has_looked: bool,
    /// An input may have landed where it is unspecified.
    pub(super) is_unspecified: bool,
    /// Hang-ups that answered the tester's close, and that the specification has had no place for yet.
    pub(super) untold_hang_ups: Vec<ConnectionId>,
    /// How long the latest message took from its first byte, at which it was stamped, to its last.
    pub(super) lag: Duration,
    /// The strategy has waited for a timer since the last input, which was sent at this real time.
    pub(super) has_waited: bool,
    pub(super) last_input_us: u64,
    pub(super) held: Held,
    pub(super) clients: Clients,
    pub(super) faults: Faults,
}

impl EpisodeState {
    pub(crate) fn new(clock: Duration, at_us: u64) -> Self {
        Self {
            trace: Episode::default(),
            start: clock,
            began_us: at_us,
            heard: 0,
            condition: Condition::Quiet,
            last: Last::Reset,
            labels: Vec::new(),
            burst: 0,
            sent_at: None,
            has_looked: false,
            is_unspecified: false,
            untold_hang_ups: Vec::new(),
            lag: Duration::ZERO,
            has_waited: false,
            last_input_us: at_us,
            held: Held::default(),
            clients: Clients::default(),
            faults: Faults::default(),
        }
    }

    /// Begins the next episode in the memory of this one.
    pub(super) fn restart(&mut self, clock: Duration, at_us: u64) {
        self.trace.clear();
        *self = Self {
            trace: std::mem::take(&mut self.trace),
            labels: std::mem::take(&mut self.labels),
            ..Self::new(clock, at_us)
        };
    }

    /// The episode was left at an unknown point.
    pub(crate) fn abandon(&mut self) {
        self.condition = Condition::Broken;
    }

    /// Whether the SUT may be under a fault, or may yet take a write that was given up.
    pub(super) fn is_troubled(&self) -> bool {
        self.faults.are_in_force || self.faults.lost_write_at.is_some() || self.held.has_open()
    }

    /// The number that the next step will have.
    pub(super) fn length(&self) -> usize {
        self.trace.omitted + self.trace.steps.len()
    }

    /// The clock of the latest step.
    pub(super) fn clock(&self) -> Duration {
        self.trace.steps.back().map_or(self.start, |step| Duration::from_micros(step.clock_us))
    }

    /// Whether the latest step on the connection of this name is an input.
    pub(super) fn is_awaited(&self, connection: &str) -> bool {
        let is_on_it =
            |step: &&Step| step.via.as_deref().unwrap_or_default() == connection && step.kind != StepKind::Lapse;
        self.last != Last::Silence
            && self.trace.steps.iter().rfind(is_on_it).is_some_and(|step| step.kind == StepKind::Input)
    }

    /// Whether the specification lets the SUT be gone: its last word was a hang-up that is an
    /// output, or an input has landed where anything may follow.
    pub(super) fn may_have_ended(&self) -> bool {
        let is_heard = |step: &&Step| matches!(step.kind, StepKind::Output | StepKind::Closed);
        self.is_unspecified || self.trace.steps.iter().rfind(is_heard).is_some_and(|step| step.kind == StepKind::Closed)
    }

    /// How many more requests than outputs it ends with.
    pub(super) fn unanswered_requests(&self, model: &mut Suspension) -> usize {
        let steps = &self.trace.steps;
        let mut unanswered = 0usize;
        for step in steps.iter().skip(steps.len().saturating_sub(RECENT_STEPS)) {
            match step.kind {
                StepKind::Input => {
                    let input = labels_of(model, step).1.first().copied();
                    unanswered += usize::from(input.is_some_and(|input| model.alphabet().is_request(input)));
                }
                StepKind::Delta => unanswered = 0,
                StepKind::Lapse | StepKind::Fault => {}
                _ => unanswered = unanswered.saturating_sub(1),
            }
        }
        unanswered
    }
}
