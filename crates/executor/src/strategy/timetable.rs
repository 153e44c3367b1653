//! When the units of a trace with unknown outcomes are due, as it is played again.
//!
//! A request waits for those that had ended before it was sent, and for no others. It keeps its distance from the
//! latest fault. If it had a definite reply and now has none, it is sent again, since an election may take longer
//! this time.

use std::time::Duration;

use joust_core::{ConnectionId, LabelId};

use super::{Board, Choice};
use crate::record::step::{Step, StepKind};

/// A request is tried again for this part of `timeouts.recovery`, after pauses that double from the first.
const RETRYING: f64 = 0.3;
const FIRST_PAUSE: Duration = Duration::from_millis(50);

/// When a recorded input or fault happened.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Timing {
    pub since_fault: Duration,
    pub sent: Duration,
    /// When its outcome was known.
    pub ended: Duration,
    pub is_definite: bool,
}

impl Timing {
    /// For a request that the next one waits for, even if that has the same timing.
    pub(crate) fn at_once(self) -> Self {
        Self { ended: self.sent, ..self }
    }

    /// Of the first of the steps. `fault_at` is the time of the latest fault before it.
    pub(super) fn of(steps: &[Step], fault_at: Option<Duration>) -> Self {
        let own = &steps[0];
        let sent = Duration::from_micros(own.at_us);
        let is_outcome = |step: &&Step| step.via == own.via && !matches!(step.kind, StepKind::Input | StepKind::Fault);
        let ended = steps[1..].iter().find(is_outcome).map_or(Duration::MAX, |step| Duration::from_micros(step.at_us));
        let since_fault = fault_at.map_or(Duration::ZERO, |at| sent.saturating_sub(at));
        Self { since_fault, sent, ended, is_definite: !own.is_abandoned && !own.manner.is_probe }
    }
}

struct Launched {
    via: ConnectionId,
    input: LabelId,
    timing: Timing,
    retries_end: Duration,
    retry_at: Option<Duration>,
    pause: Duration,
}

#[derive(Default)]
pub(super) struct Timetable {
    fault_at: Duration,
    /// The requests that are not known to have ended for good.
    launched: Vec<Launched>,
}

impl Timetable {
    pub(super) fn note_fault(&mut self, board: &Board<'_>) {
        self.fault_at = board.now;
    }

    pub(super) fn note_request(&mut self, board: &Board<'_>, input: LabelId, timing: Timing) {
        let via = board.model.labels().connection(input);
        let retries_end = board.now + board.settings.timeouts.recovery.mul_f64(RETRYING);
        self.launched.retain(|own| own.via != via);
        self.launched.push(Launched { via, input, timing, retries_end, retry_at: None, pause: FIRST_PAUSE });
    }

    /// What has to be done before a unit with this timing, or with none before the end. A `Send` is a retry.
    pub(super) fn obstacle(&mut self, board: &Board<'_>, next: Option<Timing>) -> Option<Choice> {
        self.launched.retain(|own| {
            let is_to_retry =
                own.timing.is_definite && board.clients.doubtful.has(own.via) && board.now < own.retries_end;
            board.clients.waiting.has(own.via) || is_to_retry
        });
        if let Some(earlier) =
            self.launched.iter_mut().find(|own| next.is_none_or(|next| own.timing.ended <= next.sent))
        {
            if board.clients.waiting.has(earlier.via) {
                return Some(Choice::Observe);
            }
            let retry_at = *earlier.retry_at.get_or_insert(board.now + earlier.pause);
            if board.now < retry_at {
                return Some(Choice::Idle(retry_at));
            }
            earlier.retry_at = None;
            earlier.pause *= 2;
            return Some(Choice::Send(earlier.input));
        }
        let due = self.fault_at + next?.since_fault;
        (board.now < due).then_some(Choice::Idle(due))
    }
}
