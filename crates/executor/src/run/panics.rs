//! A panic in a job ends it as any trouble does: with the SUT stopped, and the log whole.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    pin::pin,
    task::Poll,
};

use crate::record::summary::{Cause, Trouble};

pub(super) async fn caught<T>(future: impl Future<Output = T>) -> Result<T, Trouble> {
    let mut future = pin!(future);
    std::future::poll_fn(|context| match catch_unwind(AssertUnwindSafe(|| future.as_mut().poll(context))) {
        Ok(poll) => poll.map(Ok),
        Err(panic) => {
            let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
            let reason =
                format!("a bug in Joust or its adapter, and none in the SUT, caused a panic: {}", text.unwrap_or("?"));
            Poll::Ready(Err(Trouble::new(Cause::Internal, reason)))
        }
    })
    .await
}
