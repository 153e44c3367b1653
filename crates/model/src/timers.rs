//! The part of a specification that needs a clock.

use std::{sync::Arc, time::Duration};

use joust_core::{ModelError, Move, RuleId, StateId};

use crate::Value;

/// A timer that is running.
#[derive(Clone, Debug)]
pub struct Timer {
    /// The same for as long as the timer has the same name and key.
    pub id: u64,
    pub name: Arc<str>,
    pub variable: usize,
    pub key: Option<Value>,
    pub duration: Duration,
    /// The written step into this state started it, or started it again.
    pub is_fresh: bool,
}

/// What those who keep the time ask of a specification: the referee and a simulated SUT.
pub trait Timers {
    fn timers(&self, state: StateId) -> Vec<Timer>;

    /// The same state with no timer fresh, so that it compares equal however it was reached.
    fn without_starts(&mut self, state: StateId) -> StateId;

    /// Appends the hidden steps that the firing of a timer leads to.
    fn expire(&mut self, state: StateId, timer: &Timer, out: &mut Vec<Move>) -> Result<(), ModelError>;

    /// The least time from the step before to the output of this rule.
    fn least_delay(&self, rule: RuleId) -> Option<Duration>;
}
