//! Ending the SUT on purpose, and starting it again with no reset.

use std::time::Duration;

use joust_model::Crash;

use super::{
    connection::State,
    life::DYING,
    link::{Heard, Link},
};
use crate::record::summary::{Cause, Trouble};

/// How a start after a crash went.
#[derive(Debug)]
#[must_use]
pub(crate) enum Revival {
    Up,
    /// It was started, and did not come to take connections, for this reason.
    Down(String),
}

impl Link<'_> {
    /// Ends the SUT, which is no death. The whole messages that it had written become arrivals.
    /// All connections are closed afterwards, and none of them is heard to hang up.
    pub(crate) async fn crash(&mut self, how: Crash) -> Result<(), Trouble> {
        // A hang-up that has come by now is the SUT's own.
        self.look().await;
        let ended = self.adapter.crash(how, self.settings.timeouts.startup).await;
        ended.map_err(|error| Trouble::new(Cause::Sut, error.to_string()))?;
        // A request that the crash cuts off says nothing of how the server keeps its connections.
        let (mut heard, reuse) = (std::mem::take(&mut self.arrivals), self.reuse);
        let live = |link: &Self| {
            link.connections.iter().filter(|own| matches!(own.state(), State::Open | State::HalfClosed)).count()
        };
        // Each socket ends, but the end of a program is told only once.
        let left = if self.adapter.hangs_up_in_turn() { 0 } else { live(self).saturating_sub(1) };
        let mut waited = Duration::ZERO;
        while live(self) > left && waited < self.flight().max(DYING) {
            waited += self.read_once().await;
        }
        heard.extend(
            self.arrivals.drain(..).filter(|arrival| matches!(arrival.heard, Heard::Message(_) | Heard::Oversize(_))),
        );
        self.stop().await;
        (self.arrivals, self.boot, self.is_disturbed) = (heard, None, true);
        self.reuse = reuse;
        Ok(())
    }

    /// Starts the SUT after a crash, and opens the connections that start open.
    pub(crate) async fn revive(&mut self) -> Result<Revival, Trouble> {
        self.launch().await?;
        let mut heard = std::mem::take(&mut self.arrivals);
        let outcome = self.connect().await;
        heard.append(&mut self.arrivals);
        self.arrivals = heard;
        // It has been up before, so a refused connection is its own doing.
        self.life.was_reached = true;
        Ok(outcome.map_or_else(|trouble| Revival::Down(trouble.reason), |()| Revival::Up))
    }
}

#[cfg(test)]
mod tests {
    use std::{collections::VecDeque, io};

    use async_trait::async_trait;
    use joust_core::ConnectionId;
    use joust_model::{Connection, Effect, Outline, Payload, Signal};

    use super::*;
    use crate::{
        adapter::{Adapter, Incoming},
        settings::Settings,
    };

    /// Echoes each write, and comes up only so many times.
    struct Echo {
        lives: u32,
        writes: Vec<String>,
        queue: VecDeque<Incoming>,
    }

    #[async_trait]
    impl Adapter for Echo {
        async fn open(&mut self, via: ConnectionId) -> io::Result<()> {
            self.lives = self.lives.checked_sub(1).ok_or(io::ErrorKind::ConnectionRefused)?;
            self.queue = [Incoming::Bytes(via, b"hello\n".into())].into();
            Ok(())
        }

        async fn send(&mut self, via: ConnectionId, bytes: &[u8]) -> io::Result<()> {
            self.writes.push(String::from_utf8_lossy(bytes).into());
            self.queue.push_back(Incoming::Bytes(via, bytes.into()));
            Ok(())
        }

        async fn receive(&mut self) -> Incoming {
            match self.queue.pop_front() {
                Some(incoming) => incoming,
                None => std::future::pending().await,
            }
        }

        async fn crash(&mut self, _: Crash, _: Duration) -> io::Result<()> {
            let via = ConnectionId::default();
            self.queue.extend([Incoming::Bytes(via, b"last\nhal".into()), Incoming::Closed(via)]);
            Ok(())
        }
    }

    /// What is heard after these inputs, and the writes. Each slice goes in one write, cut at `cuts`.
    async fn perform(inputs: &[&[Signal]], cuts: &[usize]) -> (Vec<String>, Vec<String>) {
        let outline =
            Outline { connections: vec![Connection { name: "".into(), starts_open: true }], ..Outline::default() };
        let (mut echo, settings) = (Echo { lives: 2, writes: Vec::new(), queue: VecDeque::new() }, Settings::default());
        let mut link = Link::new(&mut echo, &settings, 0, &outline);
        link.start().await.unwrap();
        for signals in inputs {
            link.perform_together(ConnectionId::default(), signals, cuts, Duration::from_secs(9)).await.unwrap();
        }
        assert_eq!(link.clock, Duration::ZERO);
        let mut heard = Vec::new();
        while let Some(arrival) = link.next(Duration::from_secs(1)).await {
            heard.push(match arrival.heard {
                Heard::Message(bytes) => String::from_utf8_lossy(&bytes).into(),
                other => format!("{other:?}"),
            });
        }
        (heard, echo.writes)
    }

    #[tokio::test(start_paused = true)]
    async fn a_crash_leaves_whole_messages_and_only_a_failed_start_is_a_hang_up() {
        let kill = [Signal::of_effect(Effect::Crash(Crash::Kill))];
        assert_eq!(perform(&[&kill], &[]).await.0, ["hello", "last", "hello"]);
        assert_eq!(perform(&[&kill, &kill], &[]).await.0, ["hello", "last", "hello", "last", "Closed"]);
    }

    #[tokio::test(start_paused = true)]
    async fn messages_go_in_one_write_that_is_cut_where_asked() {
        let say = |text: &str| Signal { message: Some(text.as_bytes().into()), ..Signal::default() };
        let signals = [say("one"), Signal { payload: Payload::Unframed, ..say("t") }, say("wo")];
        assert_eq!(perform(&[&signals], &[]).await.1, ["one\ntwo\n"]);
        let (heard, writes) = perform(&[&signals], &[0, 2, 6, 8, 99]).await;
        assert_eq!(heard, ["hello", "one", "two"]);
        assert_eq!(writes, ["on", "e\ntw", "o\n"]);
    }
}
