//! Connecting, accepting, and the server process behind the sockets.

use std::{
    future::poll_fn,
    io,
    task::{Context, Poll},
    time::Duration,
};

use joust_executor::{
    Adapter, Address, CallerId, ConnectionId, Crash, Custody, Diagnostics, Incoming, Shutdown, Timeouts, async_trait,
    human, within,
};
use joust_stdio::{Launch, Process};
use tokio::{
    net::TcpListener,
    time::{sleep, timeout},
};

use crate::{
    Endpoint, Tls,
    connection::Connection,
    listeners::{self, Listeners},
    queue::{self, Watch},
    routes::Routes,
    tls_errors,
};

const POLL: Duration = Duration::from_millis(2);
const LONGEST_PAUSE: Duration = Duration::from_millis(50);
/// In TLS 1.3 a server refuses a client's certificate only after the handshake. The first
/// connection waits this long for that.
const REFUSAL: Duration = Duration::from_millis(250);
const TIME_WAIT: &str =
    "\nconnections that it has closed still hold its port, so it can be restarted only if it sets SO_REUSEADDR";

/// All that is needed to reach a SUT.
#[derive(Clone)]
pub struct Target {
    pub endpoint: Endpoint,
    pub routes: Routes,
    pub tls: Option<Tls>,
    pub start: Option<Launch>,
    pub startup: Duration,
}

/// A service on a TCP port. Connecting is tried again and again for ten seconds.
pub struct Tcp {
    pub(crate) target: Target,
    pub(crate) process: Option<Process>,
    listener: Option<TcpListener>,
    listeners: Listeners,
    connections: Vec<Option<Connection>>,
    /// The connection to look at first, so that a busy one does not starve the others.
    turn: usize,
    chunk: Vec<u8>,
    /// Nothing has shown yet that the started server serves.
    is_fresh: bool,
    /// The connections to a started server, for as long as it may still be starting.
    watched: Option<Vec<Watch>>,
    is_tls_proven: bool,
    /// How the SUT last hung up.
    hang_up: Option<io::Result<()>>,
    /// The latest hang-up that was told is a reset that the tester did nothing to bring about.
    was_reset: bool,
}

impl Tcp {
    /// `address` is `HOST:PORT`.
    pub fn new(address: impl Into<String>) -> Self {
        let startup = Timeouts::default().startup;
        Self::to(Target {
            endpoint: Endpoint::Tcp(address.into()),
            routes: Routes::default(),
            tls: None,
            start: None,
            startup,
        })
    }

    #[doc(hidden)]
    pub fn to(target: Target) -> Self {
        Self {
            target,
            process: None,
            listener: None,
            listeners: Listeners::default(),
            connections: Vec::new(),
            turn: 0,
            chunk: vec![0; 64 << 10],
            is_fresh: false,
            watched: None,
            is_tls_proven: false,
            hang_up: None,
            was_reset: false,
        }
    }

    fn connection(&mut self, via: ConnectionId) -> &mut Option<Connection> {
        self.connections.resize_with(self.connections.len().max(via.index() + 1), || None);
        &mut self.connections[via.index()]
    }

    async fn connect(&mut self, via: ConnectionId, endpoint: &Endpoint) -> io::Result<()> {
        self.disconnect(via).await;
        let limit = self.target.startup;
        let mut last = None;
        let outcome = within(limit, self.establish(via, endpoint, &mut last)).await.unwrap_or_else(|| {
            let cause = match (last, self.awaits_ready()) {
                (Some(error), _) => format!("{error}; tried for"),
                (None, true) => "the text of sut.ready did not come within".to_owned(),
                (None, false) => "no answer within".to_owned(),
            };
            Err(io::Error::other(format!("{cause} {} (timeouts.startup)", human(limit))))
        });
        let what = if self.listener.is_some() { "no SUT connected to" } else { "cannot connect to" };
        let connection = outcome.map_err(|cause| io::Error::other(format!("{what} {endpoint}: {cause}")))?;
        (*self.connection(via), self.hang_up) = (Some(connection), None);
        Ok(())
    }

    /// Tries until it works, or cannot. `last` is why the latest try did not.
    async fn establish(
        &mut self,
        via: ConnectionId,
        endpoint: &Endpoint,
        last: &mut Option<io::Error>,
    ) -> io::Result<Connection> {
        let mut pause = POLL;
        loop {
            match self.attempt(via, endpoint).await {
                Ok(Some(connection)) => return Ok(connection),
                Ok(None) => {}
                Err(error) if error.kind() == io::ErrorKind::InvalidData => {
                    return Err(io::Error::other(format!("TLS failed: {}", tls_errors::in_words(&error))));
                }
                Err(error) if error.kind() == io::ErrorKind::InvalidInput => return Err(error),
                Err(error) => *last = Some(error),
            }
            if self.process.as_mut().is_some_and(Process::has_failed)
                && let Some(launch) = &self.target.start
            {
                let is_refused = last.as_ref().is_some_and(|error| error.kind() == io::ErrorKind::ConnectionRefused);
                let advice = if is_refused && endpoint.is_in_time_wait() { TIME_WAIT } else { "" };
                return Err(io::Error::other(format!("`{}` has ended{advice}", launch.program())));
            }
            sleep(pause).await;
            pause = (pause * 5 / 4).min(LONGEST_PAUSE);
        }
    }

    async fn attempt(&mut self, via: ConnectionId, endpoint: &Endpoint) -> io::Result<Option<Connection>> {
        let (mut stream, ends) = match &self.listener {
            None => endpoint.connect().await?,
            Some(listener) => {
                let Ok(accepted) = timeout(LONGEST_PAUSE, listener.accept()).await else { return Ok(None) };
                let stream = accepted?.0;
                stream.set_nodelay(true)?;
                (Box::new(stream) as _, None)
            }
        };
        if let Some(tls) = &self.target.tls {
            stream = tls.handshake(stream).await?;
        }
        let mut connection = Connection::new(stream);
        let awaits_refusal = self.target.tls.is_some() && self.listener.is_none() && !self.is_tls_proven;
        let mut left = if awaits_refusal { REFUSAL } else { Duration::ZERO };
        // Until the server says that it is ready, a proxy in front of it may accept and hang up.
        while !left.is_zero() || self.awaits_ready() {
            if timeout(POLL, poll_fn(|context| connection.poll_news(context, &mut self.chunk))).await.is_ok() {
                if let Some(end) = connection.end.take() {
                    return end.and(Err(io::ErrorKind::ConnectionAborted.into()));
                }
                break;
            }
            left = left.saturating_sub(POLL);
        }
        self.is_tls_proven = true;
        self.is_fresh = false;
        if let Some([_, server]) = ends {
            self.target.routes.note_peer(endpoint, server.ip());
        }
        match (&mut self.watched, ends) {
            (Some(watched), Some([own, server])) if self.target.tls.is_none() => {
                watched.push(Watch { via, own, server, written: 0 })
            }
            _ => self.watched = None,
        }
        Ok(Some(connection))
    }

    pub(crate) fn poll_receive(&mut self, context: &mut Context<'_>) -> Poll<Incoming> {
        let count = self.connections.len();
        for index in (self.turn..self.turn + count).map(|turn| turn % count) {
            let slot = &mut self.connections[index];
            let Some(connection) = slot else { continue };
            if connection.poll_news(context, &mut self.chunk).is_pending() {
                continue;
            }
            let via = ConnectionId::new(index);
            let incoming = match connection.take_bytes() {
                Some(bytes) => Incoming::Bytes(via, bytes),
                None => {
                    let is_reset = |error: &io::Error| error.kind() == io::ErrorKind::ConnectionReset;
                    self.was_reset =
                        !connection.is_shut && matches!(&connection.end, Some(Err(error)) if is_reset(error));
                    if let Some(ended) = slot.take().filter(|ended| !ended.is_shut) {
                        self.hang_up = ended.end;
                    }
                    Incoming::Closed(via)
                }
            };
            self.turn = index + 1;
            self.watched = None;
            return Poll::Ready(incoming);
        }
        self.listeners.poll_receive(context, &mut self.chunk)
    }

    fn awaits_ready(&mut self) -> bool {
        self.is_fresh && self.target.start.as_ref().is_some_and(|launch| launch.ready.is_some()) && !self.is_ready()
    }
}

#[async_trait]
impl Adapter for Tcp {
    async fn start(&mut self) -> io::Result<()> {
        let endpoint = &self.target.endpoint;
        if let (Endpoint::Listen(address), None) = (endpoint, &self.listener) {
            self.listener = Some(listeners::bind(address).await?);
        }
        self.listeners.start(&self.target.routes.listening).await?;
        let (Some(launch), None) = (&self.target.start, &self.process) else { return Ok(()) };
        if self.listener.is_none() && endpoint.connect().await.is_ok() {
            return Err(io::Error::other(format!(
                "something already listens on {endpoint}, so `{}` was not started; use {{{{port}}}} for a free port, \
                 or leave out sut.start to test what runs there",
                launch.program()
            )));
        }
        self.process = Some(launch.serve()?);
        self.is_fresh = true;
        self.watched = Some(Vec::new());
        Ok(())
    }

    async fn open(&mut self, via: ConnectionId) -> io::Result<()> {
        self.connect(via, &self.target.routes.usual(via, &self.target.endpoint)).await
    }

    async fn try_open(&mut self, via: ConnectionId) -> io::Result<()> {
        self.disconnect(via).await;
        let endpoint = self.target.routes.usual(via, &self.target.endpoint);
        *self.connection(via) = Some(self.attempt(via, &endpoint).await?.ok_or(io::ErrorKind::ConnectionRefused)?);
        self.hang_up = None;
        Ok(())
    }

    async fn answer(&mut self, _: ConnectionId, caller: CallerId, bytes: &[u8]) -> io::Result<()> {
        self.listeners.answer(caller, bytes, &mut self.chunk).await
    }

    async fn hang_up_on(&mut self, _: ConnectionId, caller: CallerId) {
        self.listeners.hang_up_on(caller).await;
    }

    async fn send(&mut self, via: ConnectionId, bytes: &[u8]) -> io::Result<()> {
        if let Some(watch) = self.watched.iter_mut().flatten().find(|watch| watch.via == via) {
            watch.written += bytes.len() as u64;
        }
        let connection = self.connections.get_mut(via.index()).and_then(Option::as_mut);
        connection.ok_or(io::ErrorKind::NotConnected)?.send(bytes, &mut self.chunk).await
    }

    async fn receive(&mut self) -> Incoming {
        poll_fn(|context| self.poll_receive(context)).await
    }

    async fn close(&mut self, via: ConnectionId) -> io::Result<()> {
        match self.connection(via) {
            Some(connection) => connection.shut().await,
            None => Ok(()),
        }
    }

    async fn disconnect(&mut self, via: ConnectionId) {
        *self.connection(via) = None;
        if let Some(watched) = &mut self.watched {
            watched.retain(|watch| watch.via != via);
        }
    }

    async fn open_main(&mut self, via: ConnectionId) -> io::Result<()> {
        self.connect(via, &self.target.endpoint.clone()).await
    }

    fn was_reset(&self) -> bool {
        self.was_reset
    }

    async fn open_at(&mut self, via: ConnectionId, address: &Address) -> io::Result<()> {
        self.connect(via, &self.target.routes.computed(via, &self.target.endpoint, address)?).await
    }

    async fn crash(&mut self, how: Crash, patience: Duration) -> io::Result<Shutdown> {
        let process =
            self.process.as_mut().ok_or_else(|| io::Error::other("an input ends the SUT, which needs `sut.start`"))?;
        let shutdown = process.crash(how, patience).await;
        if self.listener.is_none() && self.target.endpoint.connect().await.is_ok() {
            return Err(io::Error::other("the server outlived the program of sut.start; keep it in the foreground"));
        }
        Ok(shutdown)
    }

    fn hangs_up_in_turn(&self) -> bool {
        true
    }

    fn custody(&self) -> Custody {
        match (&self.target.start, &self.target.endpoint) {
            (None, _) => Custody::Foreign,
            // A client may well end when it loses its server.
            (Some(_), Endpoint::Listen(_)) => Custody::Program,
            (Some(_), _) => Custody::Server,
        }
    }

    async fn dies_within(&mut self, patience: Duration) -> bool {
        match (self.custody(), &mut self.process) {
            (Custody::Server, Some(process)) => process.fails_within(patience).await,
            _ => false,
        }
    }

    async fn stop(&mut self) {
        self.connections.clear();
        self.watched = None;
        if let Some(process) = self.process.take() {
            process.stop().await;
            // Connections of the ended client must not be taken for its successor's.
            while let Some(listener) = &self.listener
                && let Ok(Ok(_)) = timeout(POLL, listener.accept()).await
            {}
        }
        self.listeners.stop();
    }

    fn is_booting(&mut self) -> bool {
        self.watched.take_if(|watched| !queue::is_unattended(watched));
        self.watched.as_ref().is_some_and(|watched| !watched.is_empty())
    }

    fn is_ready(&mut self) -> bool {
        self.process.as_ref().is_some_and(Process::is_ready)
    }

    async fn diagnostics(&mut self) -> Diagnostics {
        let mut diagnostics = match &mut self.process {
            Some(process) => process.diagnostics(self.hang_up.is_some()).await,
            None => Diagnostics::default(),
        };
        if let (None, Some(Err(error))) = (&diagnostics.exit, &self.hang_up) {
            diagnostics.exit = Some(format!("broke off the connection: {}", tls_errors::in_words(error)));
        }
        diagnostics
    }
}
