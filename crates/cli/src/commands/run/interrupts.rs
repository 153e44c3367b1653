//! The signals that end a run.

use std::{io, time::Duration};

/// Ctrl-C, and on Unix also SIGTERM and SIGHUP. One that the caller has set to be ignored, as
/// `nohup` does, stays ignored.
pub(super) struct Interrupts {
    #[cfg(unix)]
    signals: Vec<tokio::signal::unix::Signal>,
    first: Option<std::time::Instant>,
}

impl Interrupts {
    pub(super) fn new() -> io::Result<Self> {
        #[cfg(unix)]
        use tokio::signal::unix::{SignalKind, signal};
        Ok(Self {
            #[cfg(unix)]
            signals: [SignalKind::interrupt(), SignalKind::terminate(), SignalKind::hangup()]
                .into_iter()
                .filter(|kind| !joust_stdio::is_ignored(kind.as_raw_value()))
                .map(signal)
                .collect::<Result<_, _>>()?,
            first: None,
        })
    }

    pub(super) async fn next(&mut self) {
        #[cfg(unix)]
        std::future::poll_fn(|context| {
            let has_come = self.signals.iter_mut().any(|signal| signal.poll_recv(context).is_ready());
            if has_come { std::task::Poll::Ready(()) } else { std::task::Poll::Pending }
        })
        .await;
        #[cfg(not(unix))]
        {
            _ = tokio::signal::ctrl_c().await;
        }
        self.first.get_or_insert_with(std::time::Instant::now);
    }

    /// Wrappers such as `timeout` deliver one signal twice, which is not the user insisting.
    pub(super) fn is_insistent(&self) -> bool {
        self.first.is_some_and(|first| first.elapsed() > Duration::from_secs(1))
    }
}
