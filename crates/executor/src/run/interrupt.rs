//! Ending all jobs from outside.

use std::{
    pin::pin,
    sync::atomic::{AtomicBool, Ordering::SeqCst},
    task::Poll,
};

use tokio::sync::Notify;

#[derive(Default)]
pub(super) struct Interrupt {
    has_come: AtomicBool,
    wake: Notify,
}

impl Interrupt {
    pub(super) fn raise(&self) {
        self.has_come.store(true, SeqCst);
        self.wake.notify_waiters();
    }

    pub(super) fn has_come(&self) -> bool {
        self.has_come.load(SeqCst)
    }

    /// The future's output, unless the interrupt comes first.
    pub(super) async fn guard<T>(&self, future: impl Future<Output = T>) -> Option<T> {
        let mut woken = pin!(self.wake.notified());
        let mut future = pin!(future);
        std::future::poll_fn(|context| {
            if self.has_come() {
                return Poll::Ready(None);
            }
            // Each reply leads through here, so the notice, which takes a lock, is polled only after the work.
            match future.as_mut().poll(context) {
                Poll::Ready(output) => Poll::Ready(Some(output)),
                Poll::Pending => woken.as_mut().poll(context).map(|()| None),
            }
        })
        .await
    }
}
