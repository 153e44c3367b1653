//! Ending an episode's traffic, so that the SUT has done what it was sent and nothing of it comes later.

use std::time::Duration;

use super::{
    connection::{Heard, State},
    link::Link,
};
use crate::settings::Timeouts;

/// How long a server with no work left may take to answer a close.
pub(super) const CLOSING: Duration = Duration::from_secs(1);

/// What is known of the SUT before a reset.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Condition {
    /// Nothing is in flight.
    #[default]
    Quiet,
    /// Messages may still be on their way, and among them this many replies that take `within` at most.
    Unsettled { replies: usize, within: Duration },
    /// It may have died or hung.
    Broken,
}

/// Drops all that is in flight.
pub(super) async fn settle(link: &mut Link<'_>, condition: Condition) {
    if condition != Condition::Quiet {
        await_replies(link, condition).await;
        link.drain().await;
    }
}

async fn await_replies(link: &mut Link<'_>, condition: Condition) {
    let Condition::Unsettled { replies, within } = condition else { return };
    for _ in 0..replies {
        let heard = link.next(link.clock() + within).await.map(|arrival| arrival.heard);
        if !matches!(heard, Some(Heard::Message(_))) {
            break;
        }
    }
}

/// Closes sockets, and learns whether the server answers a close with its own.
#[derive(Default)]
pub(super) struct Closer {
    has_answered: bool,
    /// How often a close went unanswered for as long as it was waited for.
    ignored: u32,
}

impl Closer {
    /// How long to wait for the answer to a close. A server that never gives one is given up on.
    pub(super) fn patience(&self, timeouts: &Timeouts) -> Duration {
        let usual = CLOSING.min(timeouts.response);
        match (self.ignored, self.has_answered) {
            (0, false) => usual,
            (0, true) => timeouts.response,
            (_, false) => Duration::ZERO,
            (ignored, true) => (usual / ignored).max(timeouts.flight()),
        }
    }

    /// Closes all sockets, with the patience that this condition calls for.
    pub(super) async fn close_after(&mut self, link: &mut Link<'_>, condition: Condition) {
        let usual = self.patience(&link.settings.timeouts);
        let limit = match condition {
            Condition::Broken => usual.min(link.settings.timeouts.flight()),
            Condition::Unsettled { replies: 1.., within } if !usual.is_zero() => usual.max(within),
            _ => usual,
        };
        if limit.is_zero() {
            await_replies(link, condition).await;
        }
        self.close_within(link, limit).await;
    }

    /// Ends the tester's side of each socket, and drops what comes until the server has ended its
    /// own: by then it has done all that it was sent.
    pub(super) async fn close_within(&mut self, link: &mut Link<'_>, limit: Duration) {
        for via in link.connections.ids() {
            if link.is_open(via) {
                link.half_close(via).await;
            }
        }
        link.connections.is_disturbed = true;
        let is_closing = |link: &Link<'_>| link.connections.count(&[State::HalfClosed]) > 0;
        if !is_closing(link) || limit.is_zero() {
            return;
        }
        let mut waited = Duration::ZERO;
        while is_closing(link) && waited < limit {
            waited += link.read_once().await;
            link.connections.arrivals.clear();
        }
        if is_closing(link) {
            self.ignored += 1;
        } else {
            self.has_answered = true;
        }
    }
}
