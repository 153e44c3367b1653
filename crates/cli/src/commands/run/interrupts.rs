//! The signals that end a run.

use std::{io, time::Duration};

/// Ctrl-C, and on Unix also SIGTERM and SIGHUP.
pub(super) struct Interrupts {
    #[cfg(unix)]
    signals: [tokio::signal::unix::Signal; 3],
    first: Option<std::time::Instant>,
}

impl Interrupts {
    pub(super) fn new() -> io::Result<Self> {
        #[cfg(unix)]
        use tokio::signal::unix::{SignalKind, signal};
        Ok(Self {
            #[cfg(unix)]
            signals: [
                signal(SignalKind::interrupt())?,
                signal(SignalKind::terminate())?,
                signal(SignalKind::hangup())?,
            ],
            first: None,
        })
    }

    pub(super) async fn next(&mut self) {
        #[cfg(unix)]
        {
            let [interrupt, terminate, hangup] = &mut self.signals;
            tokio::select! { _ = interrupt.recv() => {}, _ = terminate.recv() => {}, _ = hangup.recv() => {} }
        }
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
