//! What the referee is told, and how each judge takes it.

use std::time::Duration;

use joust_core::{ConnectionId, LabelId, ModelError};
use joust_model::Suspension;

use super::{
    judge::Judge,
    streams::{Item, Seen, StreamId},
};

/// The smallest step of the referee's time.
pub(super) const INSTANT: Duration = Duration::from_micros(1);

#[derive(Clone, Copy, Debug, Default)]
pub struct Moment {
    /// The referee's time, which runs only while the tester listens.
    pub clock: Duration,
    /// The time that has really passed: before the write of an input, and after the read of an output.
    pub real: Duration,
}

/// A tester that never stalls.
impl From<Duration> for Moment {
    fn from(time: Duration) -> Self {
        Self { clock: time, real: time }
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Observation<'a> {
    Sent(LabelId),
    /// A message or a hang-up, as each output that it fits.
    Received(ConnectionId, &'a [LabelId]),
    Silence,
    /// Nothing more has arrived, up to and including this moment.
    Lapse,
}

pub(super) struct Event<'a> {
    /// Its place in the episode.
    pub order: usize,
    pub at: Seen,
    pub observation: Observation<'a>,
    /// A reply was owed when it happened.
    pub overlaps: bool,
}

impl Event<'_> {
    pub(super) fn feed(&self, judge: &mut Judge, model: &mut Suspension, known: &[bool]) -> Result<(), ModelError> {
        let Self { order, at, .. } = *self;
        match self.observation {
            Observation::Sent(input) => {
                let is_crash = model.labels().effect(input).crash().is_some();
                if is_crash {
                    judge.cut_all(model, at, known)?;
                    if judge.has_failed() {
                        return Ok(());
                    }
                }
                // An input behind a request on its connection waits for as long as that does.
                let is_patient = !is_crash && (self.overlaps || model.labels().is_request(input));
                judge.has_overlap |= self.overlaps;
                judge.push(
                    StreamId::input(model.labels().connection(input)),
                    Item { order, at, labels: [input][..].into(), is_patient },
                );
                judge.update(model, at, known)?;
                if is_crash {
                    judge.insist();
                }
                Ok(())
            }
            Observation::Received(via, labels) => {
                judge.push(StreamId::output(via), Item { order, at, labels: labels.into(), is_patient: false });
                judge.update(model, at, known)
            }
            Observation::Silence => judge.silence(model, at, known),
            Observation::Lapse => judge.lapse(model, Seen { clock: at.clock + INSTANT, ..at }, known),
        }
    }
}
