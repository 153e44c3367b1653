//! What the referee is told.

use std::time::Duration;

use joust_core::{ConnectionId, LabelId};
use smallvec::SmallVec;

/// The smallest step of the referee's time.
pub(super) const INSTANT: Duration = Duration::from_micros(1);

#[derive(Clone, Copy, Debug, Default)]
pub struct Moment {
    /// The referee's time, which runs only while the tester listens.
    pub clock: Duration,
    /// The time that has really passed: before the write of an input, and after the read of an output.
    pub real: Duration,
    /// Of a crash: how much longer it took until the SUT was down.
    pub down: Duration,
}

/// A tester that never stalls.
impl From<Duration> for Moment {
    fn from(time: Duration) -> Self {
        Self { clock: time, real: time, down: Duration::ZERO }
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Observation<'a> {
    Sent(LabelId),
    /// A request whose reply will never be read, though its connection goes on with a new socket.
    Abandoned(LabelId),
    /// A message or a hang-up, as each output that it fits.
    Received(ConnectionId, &'a [LabelId]),
    Silence,
    /// Nothing more has arrived, up to and including this moment.
    Lapse,
    /// A step that the specification knows nothing of, such as a fault.
    Aside,
}

/// When the tester saw something.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Seen {
    /// The referee's time, which leaves out the tester's stalls. Windows and timeouts go by it.
    pub clock: Duration,
    /// In real time it happened between these two. The SUT's timers go by them.
    pub earliest: Duration,
    pub latest: Duration,
}

/// An observation in a form that can be kept.
#[derive(Clone, Debug)]
pub(super) enum Kind {
    Sent {
        input: LabelId,
        /// A reply was owed when it went out.
        overlaps: bool,
    },
    /// It is lost on a connection of its own, which is none of the specification's.
    Abandoned {
        input: LabelId,
        via: ConnectionId,
    },
    Received(ConnectionId, SmallVec<[LabelId; 2]>),
    Silence,
    Lapse,
    /// A recording has nothing more of this connection. It follows the step that has the same `order`.
    Cut(ConnectionId),
}

#[derive(Clone, Debug)]
pub(super) struct Event {
    /// Its place in the episode.
    pub order: usize,
    pub at: Seen,
    pub kind: Kind,
}

impl Event {
    pub(super) fn labels_mut(&mut self) -> &mut [LabelId] {
        match &mut self.kind {
            Kind::Sent { input, .. } | Kind::Abandoned { input, .. } => std::slice::from_mut(input),
            Kind::Received(_, labels) => labels,
            Kind::Silence | Kind::Lapse | Kind::Cut(_) => &mut [],
        }
    }
}
