//! Gives each socket a place in a copy of the SUT, and moves the bytes.
//!
//! A socket joins the first copy that has a connection for it. If none has, a copy that all clients have left starts
//! afresh, or a new one is made. HTTP has one copy, since its sockets mean nothing.

use std::{future::poll_fn, task::Poll, time::Duration};

use joust_core::ConnectionId;
use joust_executor::{Adapter, Incoming, Puzzle};
use joust_model::{printable, quoted};
use tokio::{
    net::{TcpListener, TcpStream},
    sync::mpsc,
    time::{Instant, sleep},
};

use super::{
    factory::Factory,
    socket::{Read, Socket, SocketId},
    world::World,
};
use crate::output::{self, Stop};

/// The step of a wait for what the SUT does in silence.
const GLANCE: Duration = Duration::from_millis(1);

pub(super) struct Server {
    factory: Factory,
    worlds: Vec<World>,
    /// The sockets that have no place yet, oldest first.
    lobby: Vec<Socket>,
    reads: mpsc::Receiver<Read>,
    sender: mpsc::Sender<Read>,
    /// Until when an input may still be on its way to the SUT.
    unsettled_until: Instant,
    /// How many there have been.
    sockets: u64,
}

enum Event {
    Read(Read),
    Said { world: usize, incoming: Incoming },
    Nothing,
}

impl Server {
    pub(super) async fn new(factory: Factory) -> Result<Self, Stop> {
        let (sender, reads) = mpsc::channel(16);
        let mut server = Self {
            factory,
            worlds: Vec::new(),
            lobby: Vec::new(),
            reads,
            sender,
            unsettled_until: Instant::now(),
            sockets: 0,
        };
        server.add_world().await?;
        Ok(server)
    }

    pub(super) async fn serve_stdio(mut self) -> Result<(), Stop> {
        let (socket, written) =
            Socket::spawn(SocketId(0), tokio::io::stdin(), tokio::io::stdout(), self.sender.clone());
        self.worlds[0].seat(ConnectionId::default(), socket).await;
        let mut outcome = Ok(());
        while outcome.is_ok() && !self.worlds[0].is_deserted() {
            let event = self.next().await;
            outcome = self.handle(event).await;
        }
        self.worlds.clear();
        _ = written.await;
        outcome
    }

    pub(super) async fn serve_tcp(mut self, listener: TcpListener) -> Result<(), Stop> {
        loop {
            let event = tokio::select! {
                event = self.next() => event,
                accepted = listener.accept() => {
                    let (stream, _) = accepted.map_err(|error| Stop::error(format!("cannot take a connection: {error}")))?;
                    // A client that reconnects has closed first, and that has to be seen first.
                    tokio::task::yield_now().await;
                    while let Ok(read) = self.reads.try_recv() {
                        self.hear(read).await;
                    }
                    let socket = self.socket(stream);
                    self.lobby.push(socket);
                    Event::Nothing
                }
            };
            self.handle(event).await?;
        }
    }

    fn socket(&mut self, stream: TcpStream) -> Socket {
        _ = stream.set_nodelay(true);
        let (input, output) = stream.into_split();
        self.sockets += 1;
        Socket::spawn(SocketId(self.sockets), input, output, self.sender.clone()).0
    }

    /// Makes a connection that is the SUT's to make, unless it has a socket. A refusal counts as a hang-up.
    async fn call(&mut self, world: usize, via: ConnectionId) {
        let Some(address) = self.factory.callees.get(&via) else { return };
        if self.worlds[world].has_socket(via) {
            return;
        }
        match TcpStream::connect(address).await {
            Ok(stream) => {
                let socket = self.socket(stream);
                self.worlds[world].add_outgoing(via, socket);
            }
            Err(error) => {
                output::eprint(&format!("cannot connect to {}: {error}\n", printable(address)));
                _ = self.worlds[world].sut.close(via).await;
            }
        }
    }

    async fn add_world(&mut self) -> Result<(), Stop> {
        let sut = self.factory.build()?;
        self.worlds.push(World::new(sut, self.factory.setup.spec.outline(), &self.factory.setup.settings.wire).await);
        Ok(())
    }

    /// Cancel-safe.
    async fn next(&mut self) -> Event {
        let is_watchful = Instant::now() < self.unsettled_until || self.worlds.iter().any(World::has_leavers);
        // A copy has its first turn with its first client, who would else miss a greeting.
        let live = self.worlds.iter_mut().enumerate().filter(|(_, world)| !world.is_untouched());
        let mut speakers: Vec<_> = live.map(|(index, world)| (index, world.sut.receive())).collect();
        let said = poll_fn(|context| {
            for (world, speaker) in &mut speakers {
                if let Poll::Ready(incoming) = speaker.as_mut().poll(context) {
                    return Poll::Ready(Event::Said { world: *world, incoming });
                }
            }
            Poll::Pending
        });
        tokio::select! {
            biased;
            event = said => event,
            Some(read) = self.reads.recv() => Event::Read(read),
            () = sleep(GLANCE), if is_watchful => Event::Nothing,
        }
    }

    async fn handle(&mut self, event: Event) -> Result<(), Stop> {
        match event {
            Event::Read(read) => self.hear(read).await,
            Event::Said { world, incoming } => {
                if let Incoming::Bytes(via, _) = incoming {
                    self.call(world, via).await;
                }
                self.worlds[world].say(incoming);
            }
            Event::Nothing => {}
        }
        let setup = &self.factory.setup;
        for world in &mut self.worlds {
            world.see_off(self.factory.linger());
            for puzzle in world.sut.take_puzzles() {
                let text = match puzzle {
                    Puzzle::Unknown(message) => {
                        format!("ignored: no input is sent as {}", quoted(&setup.settings.secrets.bytes(&message), 200))
                    }
                    Puzzle::Unspecified { input, state } => format!("ignored: {input} is not specified in {state}"),
                    Puzzle::Unanswerable { line } => format!(
                        "this reply is wrong: no values were found that meet its guard on line {line}; give its captures narrower domains"
                    ),
                };
                output::eprint(&format!("{}\n", printable(&text)));
            }
            if let Some(error) = world.sut.error() {
                return Err(setup.spec.explain(error.clone()).into());
            }
        }
        for socket in std::mem::take(&mut self.lobby) {
            self.place(socket).await?;
        }
        Ok(())
    }

    async fn hear(&mut self, read: Read) {
        self.unsettled_until = Instant::now() + self.factory.linger();
        if let Some(socket) = self.lobby.iter_mut().find(|socket| socket.id == read.from) {
            match read.bytes {
                Some(bytes) => socket.early.extend(bytes),
                None => socket.ended_at = Some(Instant::now()),
            }
            return;
        }
        for world in &mut self.worlds {
            world.hear(read.from, read.bytes.as_deref()).await;
        }
    }

    /// Seats a socket, or puts it back in the lobby.
    async fn place(&mut self, socket: Socket) -> Result<(), Stop> {
        let is_http = self.factory.is_http();
        if is_http && socket.ended_at.is_some() && socket.early.is_empty() {
            return Ok(());
        }
        let mut found = self.worlds.iter_mut().position(|world| !world.vacancies().is_empty());
        if found.is_none() && (is_http || self.worlds.iter().any(World::has_leavers)) {
            self.lobby.push(socket);
            return Ok(());
        }
        if found.is_none() {
            found = self.worlds.iter().position(World::is_deserted);
        }
        if found.is_none() {
            self.add_world().await?;
        }
        let index = found.unwrap_or(self.worlds.len() - 1);
        let world = &mut self.worlds[index];
        if world.is_untouched() || world.vacancies().is_empty() {
            world.restart().await;
        }
        let mut vacancies = world.vacancies();
        if vacancies.is_empty() {
            // Nothing is specified for this client, and it is told so when it speaks.
            vacancies.push(ConnectionId::default());
        }
        match world.choose(&vacancies, &socket) {
            Some(via) => world.seat(via, socket).await,
            None => self.lobby.push(socket),
        }
        // Outside HTTP, the other side may speak first.
        let called = &self.factory.setup.spec.outline().called;
        let lasting: Vec<_> = self.factory.callees.keys().copied().filter(|via| !called.contains(via)).collect();
        for via in lasting {
            self.call(index, via).await;
        }
        Ok(())
    }
}
