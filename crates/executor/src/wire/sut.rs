//! A SUT as the driver sees it: its processes and its connections, kept in step.

use std::time::Duration;

use joust_core::ConnectionId;
use joust_model::{Address, Crash, NodeFault, Outline, Signal};

use super::{
    answers, clock,
    connection::{Heard, State},
    errands::{self, Sessions},
    greeting,
    link::{ConnectError, Link},
    supervisor::{DYING, Supervisor},
    teardown::{CLOSING, Closer, Condition},
};
use crate::{
    adapter::{Adapter, Custody, Diagnostics, Shutdown},
    record::summary::{Cause, Trouble},
    settings::{Reset, Settings},
};

/// What came of one try to send a request.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Delivery {
    Sent,
    /// No connection could be made, so the SUT has seen nothing of it.
    Refused,
}

pub(crate) struct Sut<'a> {
    pub link: Link<'a>,
    pub(super) supervisor: Supervisor<'a>,
    pub(super) reset: &'a [Reset],
    closer: Closer,
    /// The connections that an episode starts with.
    starting: Vec<ConnectionId>,
    /// A connection has been made since the start, so a refused one is the SUT's own doing.
    was_reached: bool,
    reconnects: u64,
}

impl<'a> Sut<'a> {
    pub(crate) fn new(adapter: &'a mut dyn Adapter, settings: &'a Settings, job: usize, outline: &Outline) -> Self {
        let link = Link::new(adapter, settings, outline);
        let starts_open =
            |&via: &ConnectionId| outline.connections[via.index()].starts_open && !link.connections.has_callers(via);
        Self {
            starting: link.connections.ids().filter(starts_open).collect(),
            link,
            supervisor: Supervisor::new(&settings.timeouts, settings.scratch.get(job).map(|directory| &**directory)),
            reset: settings.own_resets.get(job).unwrap_or(&settings.reset),
            closer: Closer::default(),
            was_reached: false,
            reconnects: 0,
        }
    }

    pub(crate) fn custody(&self) -> Custody {
        self.link.adapter.custody()
    }

    /// How often the server has been given new connections in place of its old ones.
    pub(crate) fn reconnects(&self) -> u64 {
        self.reconnects
    }

    pub(crate) async fn start(&mut self) -> Result<(), Trouble> {
        self.launch().await?;
        self.connect().await
    }

    async fn launch(&mut self) -> Result<(), Trouble> {
        self.was_reached = false;
        self.link.connections.forget_callers();
        self.supervisor.start(self.link.adapter).await?;
        if self.custody() == Custody::Server {
            self.link.boot.begin();
            self.reconnects = 0;
        }
        Ok(())
    }

    /// Opens the connections that an episode starts with.
    pub(super) async fn connect(&mut self) -> Result<(), Trouble> {
        let is_new = !self.was_reached;
        for via in self.starting.clone() {
            self.open(via, None).await?;
        }
        self.link.connections.is_disturbed = false;
        greeting::await_ready(&mut self.link).await?;
        if is_new {
            errands::await_ready(&mut self.link).await?;
            errands::sign_in(&mut self.link, Sessions::Lost).await?;
            self.link.connections.is_disturbed = false;
        }
        self.link.connections.restamp();
        Ok(())
    }

    async fn open(&mut self, via: ConnectionId, address: Option<&Address>) -> Result<(), ConnectError> {
        let link = &mut self.link;
        link.connections.drop_arrivals(via);
        link.connections[via].address = address.cloned();
        if link.connections[via].is_renewable {
            // An idle socket would block a server that takes one at a time, so this one only shows that it is up.
            if !self.was_reached || address.is_some() {
                link.dial(via).await?;
            }
            link.drop_socket(via, State::Resting).await;
        } else {
            link.dial(via).await?;
            greeting::handshake(link, via).await.map_err(ConnectError::Refused)?;
            if link.adapter.custody() == Custody::Program && link.adapter.is_booting() {
                link.boot.begin();
            }
        }
        self.was_reached = true;
        Ok(())
    }

    /// Waits until the SUT is up, and drops what it says first.
    pub(crate) async fn await_boot(&mut self) {
        if self.was_reached {
            self.link.next_before(self.link.clock(), None, true).await;
        }
    }

    /// Carries out inputs whose messages go in one write, which is cut at `cuts`. Only the first may
    /// open the connection, and only the last may close it.
    pub(crate) async fn perform(
        &mut self,
        via: ConnectionId,
        signals: &[Signal],
        cuts: &[usize],
    ) -> Result<(), Trouble> {
        let (Some(first), Some(last)) = (signals.first(), signals.last()) else { return Ok(()) };
        if self.link.connections.has_callers(via) {
            self.link.connections.note_event();
            for signal in signals {
                answers::answer(&mut self.link, via, signal).await?;
            }
            return Ok(());
        }
        if self.link.web.is_some() {
            Box::pin(self.link.await_turn()).await;
        }
        self.link.connections.is_disturbed |= first.effect.opens() || last.effect.closes();
        self.link.connections.note_event();
        if first.effect.opens() {
            match self.open(via, first.address.as_ref()).await {
                Ok(()) => {}
                Err(ConnectError::Refused(trouble)) if self.was_reached => {
                    self.hear_refusal(via, &trouble);
                    return Ok(());
                }
                Err(error) => return Err(error.into()),
            }
        }
        if self.link.connections[via].is_renewable
            && signals.iter().any(|signal| signal.message.is_some())
            && let Err(error) = self.link.renew(via).await
        {
            self.hear_refusal(via, &error.into());
            return Ok(());
        }
        self.link.send(via, signals, cuts).await?;
        if last.effect.closes() {
            self.link.half_close(via).await;
        }
        Ok(())
    }

    /// As `perform` for plain requests, but a connection that has no socket gets one try, of this length.
    pub(crate) async fn attempt(
        &mut self,
        via: ConnectionId,
        signals: &[Signal],
        cuts: &[usize],
        limit: Duration,
    ) -> Result<Delivery, Trouble> {
        let link = &mut self.link;
        link.await_turn().await;
        link.connections.note_event();
        if link.connections.needs_new_socket(via) {
            link.drop_socket(via, State::Closed).await;
            let connecting = async {
                link.adapter.try_open(via).await.ok()?;
                link.connections[via].replace_socket(State::Open);
                greeting::handshake(link, via).await.ok()
            };
            if clock::within(limit, connecting).await.flatten().is_none() {
                self.let_go(via).await;
                return Ok(Delivery::Refused);
            }
        }
        self.link.send(via, signals, cuts).await.map(|()| Delivery::Sent)
    }

    /// Drops a connection's socket, and all that came on it. The next `attempt` connects anew.
    pub(crate) async fn let_go(&mut self, via: ConnectionId) {
        self.link.drop_socket(via, State::Resting).await;
        self.link.connections.drop_arrivals(via);
        self.link.connections.is_disturbed = true;
    }

    pub(crate) async fn inject(&mut self, fault: &NodeFault) -> Result<(), Trouble> {
        self.link.connections.note_event();
        self.link.adapter.inject(fault).await.map_err(|error| Trouble::new(Cause::Sut, error.to_string()))
    }

    pub(crate) fn doubt_of_faults(&self) -> Option<Trouble> {
        self.link.adapter.doubt_of_faults().map(|reason| Trouble::new(Cause::Sut, reason))
    }

    /// Waits for the nodes that a heal has started again, for as long as a start may take.
    pub(crate) async fn await_nodes(&mut self) {
        clock::within(self.link.settings.timeouts.startup, self.link.adapter.await_nodes()).await;
    }

    fn hear_refusal(&mut self, via: ConnectionId, refusal: &Trouble) {
        let reason = self.link.settings.secrets.text(&refusal.reason);
        self.link.connections.tell_refusal(via, reason);
    }

    /// Ends the SUT, which is no death. The whole messages that it had written become arrivals.
    /// All connections are closed afterwards, and none of them is heard to hang up.
    pub(crate) async fn crash(&mut self, how: Crash) -> Result<Shutdown, Trouble> {
        let link = &mut self.link;
        // A hang-up that has come by now is the SUT's own.
        link.look().await;
        let shutdown = self.supervisor.crash(link.adapter, how).await?;
        let mut heard = std::mem::take(&mut link.connections.arrivals);
        // A request that the crash cuts off says nothing of how the server keeps its connections.
        let reuse = link.connections.reuse;
        let live = |link: &Link<'_>| link.connections.count(&[State::Open, State::HalfClosed]);
        // Each socket ends, but the end of a program is told only once.
        let left = if link.connections.hangs_up_in_turn { 0 } else { live(link).saturating_sub(1) };
        let mut waited = Duration::ZERO;
        while live(link) > left && waited < link.settings.timeouts.flight().max(DYING) {
            waited += link.read_once().await;
        }
        let last_words = link.connections.arrivals.drain(..);
        heard.extend(last_words.filter(|arrival| matches!(arrival.heard, Heard::Message(_) | Heard::Oversize(_))));
        // One that has faulted stays, for its exit and its log to be shown.
        if shutdown == Shutdown::AsAsked {
            self.supervisor.stop(link.adapter).await;
        }
        link.boot.cancel();
        link.connections.clear();
        link.connections.arrivals = heard;
        link.connections.is_disturbed = true;
        link.connections.reuse = reuse;
        Ok(shutdown)
    }

    /// Starts the SUT with no reset. If it does not come up, that is heard as a hang-up on `via`.
    pub(crate) async fn start_after_crash(&mut self, via: ConnectionId) -> Result<(), Trouble> {
        self.link.connections.note_event();
        self.launch().await?;
        let mut heard = std::mem::take(&mut self.link.connections.arrivals);
        let outcome = self.connect().await;
        heard.append(&mut self.link.connections.arrivals);
        self.link.connections.arrivals = heard;
        // It has been up before, so a refused connection is its own doing.
        self.was_reached = true;
        if let Err(trouble) = outcome {
            self.hear_refusal(via, &trouble);
        }
        Ok(())
    }

    /// Stops the SUT and starts it again without its files. One that is not Joust's own only gets new connections.
    pub(super) async fn restart(&mut self, condition: Condition) -> Result<(), Trouble> {
        if self.custody() == Custody::Foreign {
            self.disconnect(condition).await;
            self.reconnects += 1;
        }
        self.link.connections.clear();
        self.supervisor.wipe(self.link.adapter).await?;
        self.start().await?;
        if self.custody() == Custody::Foreign && self.link.connections.has_any_callers() {
            answers::turn_away(&mut self.link).await;
        }
        Ok(())
    }

    /// Opens the connections again after `disconnect`.
    pub(super) async fn reconnect(&mut self) -> Result<(), Trouble> {
        self.reconnects += 1;
        self.connect().await
    }

    /// Lets go of all connections and of all that came on them, once the SUT has done what it was sent.
    pub(super) async fn disconnect(&mut self, condition: Condition) {
        let link = &mut self.link;
        let has_sockets = link.connections.hangs_up_in_turn;
        if has_sockets {
            self.closer.close_after(link, condition).await;
        }
        let mut may_linger = false;
        for via in link.connections.ids() {
            // Any other adapter ends a connection when it opens it anew.
            if link.connections[via].state() != State::Closed && (has_sockets || !self.starting.contains(&via)) {
                _ = clock::within(link.settings.timeouts.response, link.adapter.disconnect(via)).await;
                may_linger = !has_sockets;
            }
        }
        if may_linger {
            link.drain().await;
        }
        link.connections.clear();
    }

    /// Deletes what Joust has created. Tells whether it keeps track of that, in which case no response is owed afterwards.
    pub(crate) async fn clean_up(&mut self) -> bool {
        self.link.web.is_some()
            && self.was_reached
            && !self.has_died().await
            && Box::pin(errands::clean_up(&mut self.link)).await
    }

    /// The last clean-up. Says what is left on the service, if that outlives the run.
    pub(crate) async fn leave(&mut self) -> Option<String> {
        self.clean_up().await;
        let leftovers = errands::leftovers(&mut self.link);
        if self.link.settings.keeps_data() { leftovers } else { None }
    }

    /// Whether the started server has ended badly.
    pub(crate) async fn has_died(&mut self) -> bool {
        self.dies_within(Duration::ZERO).await
    }

    pub(crate) async fn dies_within(&mut self, patience: Duration) -> bool {
        self.supervisor.dies_within(self.link.adapter, patience).await
    }

    /// Closes the sockets as a client does, and tells whether the started server died of that or before.
    pub(crate) async fn dies_on_disconnect(&mut self) -> bool {
        let limit = self.closer.patience(&self.link.settings.timeouts).min(CLOSING);
        self.closer.close_within(&mut self.link, limit).await;
        self.dies_within(DYING).await
    }

    /// After a hang-up, how the program exited.
    pub(crate) async fn exit_code(&mut self) -> Option<i32> {
        clock::within(self.link.settings.timeouts.response, self.link.adapter.exit_code()).await.flatten()
    }

    pub(crate) async fn diagnostics(&mut self) -> Diagnostics {
        self.link.adapter.diagnostics().await
    }
}

#[cfg(test)]
mod tests {
    use std::{collections::VecDeque, io};

    use async_trait::async_trait;
    use joust_model::{Connection, Effect, Payload};

    use super::*;
    use crate::adapter::Incoming;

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

        async fn crash(&mut self, _: Crash, _: Duration) -> io::Result<Shutdown> {
            let via = ConnectionId::default();
            self.queue.extend([Incoming::Bytes(via, b"last\nhal".into()), Incoming::Closed(via)]);
            Ok(Shutdown::AsAsked)
        }
    }

    /// What is heard after these inputs, and the writes. Each slice goes in one write, cut at `cuts`.
    async fn perform(inputs: &[&[Signal]], cuts: &[usize]) -> (Vec<String>, Vec<String>) {
        let outline =
            Outline { connections: vec![Connection { name: "".into(), starts_open: true }], ..Outline::default() };
        let mut echo = Echo { lives: 2, writes: Vec::new(), queue: VecDeque::new() };
        let settings = Settings::default();
        let via = ConnectionId::default();
        let mut sut = Sut::new(&mut echo, &settings, 0, &outline);
        sut.start().await.unwrap();
        for signals in inputs {
            if let Effect::Crash(how) = signals[0].effect {
                sut.crash(how).await.unwrap();
                sut.start_after_crash(via).await.unwrap();
            } else {
                sut.perform(via, signals, cuts).await.unwrap();
            }
        }
        assert_eq!(sut.link.clock(), Duration::ZERO);
        let mut heard = Vec::new();
        while let Some(arrival) = sut.link.next(Duration::from_secs(1)).await {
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
