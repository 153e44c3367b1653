//! One copy of the SUT, and the sockets that are its connections.

use std::time::Duration;

use joust_core::ConnectionId;
use joust_executor::{Adapter, Incoming, Protocol, Simulated, Wire};
use joust_model::Outline;

use super::socket::{Socket, SocketId};

#[derive(Default)]
struct Seat {
    socket: Option<Socket>,
    starts_open: bool,
    /// It has had a socket since the SUT started, so a further one takes an `open` input.
    was_taken: bool,
    /// The SUT makes its sockets, so no client sits here.
    is_outgoing: bool,
}

pub(super) struct World {
    pub sut: Simulated,
    /// One for each connection.
    seats: Vec<Seat>,
    /// Sockets come and go, and mean nothing.
    is_http: bool,
}

impl World {
    pub(super) async fn new(sut: Simulated, outline: &Outline, wire: &Wire) -> Self {
        let seats = outline.connections.iter().map(|own| {
            let is_outgoing = wire.is_listening(&own.name);
            Seat { starts_open: own.starts_open && !is_outgoing, is_outgoing, ..Seat::default() }
        });
        let mut world = Self { sut, seats: seats.collect(), is_http: wire.protocol == Protocol::Http };
        world.restart().await;
        world
    }

    /// A start fails only by an expression, and that shows again in `receive`.
    pub(super) async fn restart(&mut self) {
        _ = self.sut.start().await;
        for (index, seat) in self.seats.iter_mut().enumerate() {
            seat.was_taken = false;
            if seat.starts_open {
                _ = self.sut.open(ConnectionId::new(index)).await;
            }
        }
    }

    pub(super) fn is_deserted(&self) -> bool {
        self.seats.iter().all(|seat| seat.socket.is_none() || seat.is_outgoing)
    }

    pub(super) fn is_untouched(&self) -> bool {
        self.seats.iter().all(|seat| !seat.was_taken)
    }

    pub(super) fn has_leavers(&self) -> bool {
        self.seats.iter().flat_map(|seat| &seat.socket).any(|socket| socket.ended_at.is_some())
    }

    /// Those of the clients.
    fn vias(&self) -> impl Iterator<Item = ConnectionId> + use<> {
        let indexes: Vec<_> = (0..self.seats.len()).filter(|&index| !self.seats[index].is_outgoing).collect();
        indexes.into_iter().map(ConnectionId::new)
    }

    fn via_of(&self, id: SocketId) -> Option<ConnectionId> {
        self.seats
            .iter()
            .position(|seat| seat.socket.as_ref().is_some_and(|socket| socket.id == id))
            .map(ConnectionId::new)
    }

    pub(super) fn has_socket(&self, via: ConnectionId) -> bool {
        self.seats[via.index()].socket.is_some()
    }

    /// Gives the SUT a socket that it has made.
    pub(super) fn add_outgoing(&mut self, via: ConnectionId, socket: Socket) {
        self.seats[via.index()].socket = Some(socket);
    }

    /// The connections that a new socket can be. Those that start open are taken in their order.
    pub(super) fn vacancies(&mut self) -> Vec<ConnectionId> {
        let mut free: Vec<_> = self.vias().filter(|via| self.seats[via.index()].socket.is_none()).collect();
        if self.is_http {
            free.extend(
                self.vias().filter(|&via| self.seats[via.index()].socket.is_some() && self.sut.is_done_with(via)),
            );
            return free;
        }
        match free.iter().find(|via| self.seats[via.index()].starts_open && !self.seats[via.index()].was_taken) {
            Some(&first) => vec![first],
            None => free.into_iter().filter(|&via| self.sut.may_open(via)).collect(),
        }
    }

    /// Which of its vacancies a socket is, once that can be told or has to be decided.
    pub(super) fn choose(&mut self, vacancies: &[ConnectionId], socket: &Socket) -> Option<ConnectionId> {
        let &first = vacancies.first()?;
        if !self.is_http && (vacancies.len() == 1 || self.sut.greets(first)) {
            return Some(first);
        }
        for &via in vacancies {
            match self.sut.understands(via, &socket.early) {
                Some(true) => return Some(via),
                Some(false) => {}
                None => return socket.ended_at.map(|_| first),
            }
        }
        Some(first)
    }

    pub(super) async fn seat(&mut self, via: ConnectionId, mut socket: Socket) {
        let seat = &mut self.seats[via.index()];
        if self.is_http {
            self.sut.renew(via);
        } else if seat.was_taken || !seat.starts_open {
            _ = self.sut.open(via).await;
        }
        let early = std::mem::take(&mut socket.early);
        let has_ended = socket.ended_at.is_some();
        seat.socket = Some(socket);
        seat.was_taken = true;
        if !early.is_empty() {
            _ = self.sut.send(via, &early).await;
        }
        if has_ended && !self.is_http {
            _ = self.sut.close(via).await;
        }
    }

    /// Passes on what a socket has read, if it is one of this world's.
    pub(super) async fn hear(&mut self, from: SocketId, bytes: Option<&[u8]>) {
        let Some(via) = self.via_of(from) else { return };
        if let Some(bytes) = bytes {
            _ = self.sut.send(via, bytes).await;
            return;
        }
        if self.seats[via.index()].is_outgoing {
            self.seats[via.index()].socket = None;
            _ = self.sut.close(via).await;
            return;
        }
        if let Some(socket) = &mut self.seats[via.index()].socket {
            socket.ended_at = Some(tokio::time::Instant::now());
        }
        if !self.is_http {
            _ = self.sut.close(via).await;
        }
    }

    pub(super) fn say(&mut self, incoming: Incoming) {
        match incoming {
            Incoming::Bytes(via, bytes) => {
                self.seats[via.index()].socket.take_if(|socket| !socket.write(bytes));
            }
            Incoming::Closed(via) => self.seats[via.index()].socket = None,
            _ => {}
        }
    }

    /// Hangs up on the clients that have left, when they have had their last outputs.
    pub(super) fn see_off(&mut self, linger: Duration) {
        for via in self.vias() {
            self.seats[via.index()].socket.take_if(|socket| {
                socket.ended_at.is_some_and(|at| at.elapsed() >= linger || self.sut.is_done_with(via))
            });
        }
    }
}
