//! Waiting in a way that a stall of the tester does not count as time.
//!
//! A wait is cut into ticks. A tick that took far too long was a stall (a busy machine, SIGSTOP),
//! and counts for only a fraction of what it should have taken.

use std::{pin::pin, task::Poll, time::Duration};

use tokio::time::{Instant, timeout};

/// How late a timer may be on a healthy machine, beyond its own length.
const SLACK: Duration = Duration::from_millis(3);

/// Waits for one tick at most, and gives the time that this counts for.
pub(crate) async fn tick<T>(length: Duration, future: impl Future<Output = T>) -> (Option<T>, Duration) {
    let start = Instant::now();
    let outcome = timeout(length, future).await.ok();
    let elapsed = start.elapsed();
    let counted = match outcome {
        _ if elapsed <= 2 * length + SLACK => elapsed,
        Some(_) => Duration::ZERO,
        // Not zero, or a machine that is always busy would never get to a timeout.
        None => (length / 4).max(Duration::from_micros(100)),
    };
    (outcome, counted)
}

/// The output of a future, if it has one without waiting.
pub(crate) async fn at_once<T>(future: impl Future<Output = T>) -> Option<T> {
    let mut future = pin!(future);
    std::future::poll_fn(|context| {
        Poll::Ready(match future.as_mut().poll(context) {
            Poll::Ready(output) => Some(output),
            Poll::Pending => None,
        })
    })
    .await
}

/// Decides when to poll for a reply instead of sleeping. Waking a core can take longer than a local
/// service needs to answer; but polling for a slow one, or on a busy machine, only wastes a core.
#[derive(Default)]
pub(crate) struct Polling {
    misses: u32,
    /// Replies to sleep for before the next try.
    pause: u32,
}

impl Polling {
    const LONGEST: Duration = Duration::from_micros(250);

    pub(crate) async fn wait<T>(&mut self, future: impl Future<Output = T>) -> T {
        let (mut future, start) = (pin!(future), std::time::Instant::now());
        if self.pause > 0 {
            self.pause -= 1;
            return future.await;
        }
        while start.elapsed() < Self::LONGEST {
            if let Some(output) = at_once(future.as_mut()).await {
                self.misses = 0;
                return output;
            }
            tokio::task::yield_now().await;
        }
        (self.pause, self.misses) = ((1 << self.misses) - 1, (self.misses + 1).min(10));
        future.await
    }
}

/// A timeout that stalls do not use up.
pub async fn within<T>(limit: Duration, future: impl Future<Output = T>) -> Option<T> {
    let mut future = pin!(future);
    if let Some(output) = at_once(future.as_mut()).await {
        return Some(output);
    }
    let mut waited = Duration::ZERO;
    while waited < limit {
        match tick((limit / 10).clamp(SLACK, Duration::from_millis(50)), future.as_mut()).await {
            (Some(output), _) => return Some(output),
            (None, counted) => waited += counted,
        }
    }
    tokio::task::yield_now().await;
    at_once(future).await
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn a_stall_does_not_use_up_a_timeout() {
        let start = Instant::now();
        let stalled_then_slow = async {
            tokio::time::sleep(Duration::from_millis(1)).await;
            tokio::time::advance(Duration::from_secs(60)).await;
            tokio::time::sleep(Duration::from_millis(900)).await;
        };
        assert_eq!(within(Duration::from_secs(1), stalled_then_slow).await, Some(()));
        assert_eq!(within(Duration::from_secs(1), std::future::pending::<()>()).await, None);
        assert_eq!(start.elapsed().as_secs(), 61);
    }
}
