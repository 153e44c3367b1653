//! Waiting in a way that a stall of the tester does not count as time.
//!
//! A wait is cut into ticks. A tick that took far too long was a stall (a busy machine, SIGSTOP),
//! and counts for only a fraction of what it should have taken.

use std::{
    pin::{Pin, pin},
    task::Poll,
    time::Duration,
};

use tokio::{
    task::coop::unconstrained,
    time::{Instant, Sleep, sleep},
};

/// How late a timer may be on a healthy machine, beyond its own length.
const SLACK: Duration = Duration::from_millis(3);

/// How one tick ended.
pub(super) struct Tick<T> {
    pub output: Option<T>,
    /// The time that it counts for.
    pub counted: Duration,
    pub end: Instant,
}

/// One timer for many ticks. Moving it on costs next to nothing, while a timer for each tick would have
/// to be cancelled between a reply and the next input.
pub(super) struct Ticker(Pin<Box<Sleep>>);

impl Ticker {
    pub(super) fn new() -> Self {
        Self(Box::pin(sleep(Duration::ZERO)))
    }

    /// Waits for one tick at most.
    pub(super) async fn tick<T>(&mut self, length: Duration, future: impl Future<Output = T>) -> Tick<T> {
        let start = Instant::now();
        self.0.as_mut().reset(start + length);
        let mut future = pin!(future);
        // A future that uses up the task's budget at each poll must not keep the tick from ending.
        let mut timer = unconstrained(self.0.as_mut());
        let output = std::future::poll_fn(|context| match future.as_mut().poll(context) {
            Poll::Ready(output) => Poll::Ready(Some(output)),
            Poll::Pending => Pin::new(&mut timer).poll(context).map(|()| None),
        })
        .await;
        let end = Instant::now();
        let elapsed = end - start;
        let counted = match output {
            _ if elapsed <= 2 * length + SLACK => elapsed,
            Some(_) => Duration::ZERO,
            // Not zero, or a machine that is always busy would never get to a timeout.
            None => (length / 4).max(Duration::from_micros(100)),
        };
        Tick { output, counted, end }
    }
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
        let mut future = pin!(future);
        if self.pause > 0 {
            self.pause -= 1;
            return future.await;
        }
        let start = std::time::Instant::now();
        while start.elapsed() < Self::LONGEST {
            if let Some(output) = at_once(future.as_mut()).await {
                self.misses = 0;
                return output;
            }
            tokio::task::yield_now().await;
        }
        self.pause = (1 << self.misses) - 1;
        self.misses = (self.misses + 1).min(10);
        future.await
    }
}

/// A timeout that stalls do not use up.
pub async fn within<T>(limit: Duration, future: impl Future<Output = T>) -> Option<T> {
    let mut future = pin!(future);
    if let Some(output) = at_once(future.as_mut()).await {
        return Some(output);
    }
    let mut ticker = Ticker::new();
    let mut waited = Duration::ZERO;
    while waited < limit {
        let tick = ticker.tick((limit / 10).clamp(SLACK, Duration::from_millis(50)), future.as_mut()).await;
        if tick.output.is_some() {
            return tick.output;
        }
        waited += tick.counted;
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
