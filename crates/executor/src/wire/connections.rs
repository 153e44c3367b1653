//! All connections to a SUT, with no I/O: what is read from them becomes one queue of stamped arrivals.

use std::{
    collections::VecDeque,
    ops::{Index, IndexMut},
    time::Duration,
};

use joust_core::ConnectionId;
use joust_model::Outline;
use tokio::time::Instant;

use super::{
    callers::Callers,
    connection::{Connection, Heard, Parting, State},
};
use crate::{
    adapter::{CallerId, CallerNews},
    protocol::{HangUp, Reuse, Wire},
    settings::Timeouts,
};

#[derive(Debug)]
pub(crate) struct Arrival {
    pub via: ConnectionId,
    pub heard: Heard,
    /// When its first byte came, but never before an earlier event.
    pub clock: Duration,
    /// After the read of its last byte.
    pub at: Instant,
    /// Why the bytes are no message, or why there is no connection, if more is known than `heard` tells.
    pub cause: Option<String>,
}

pub(super) struct Connections {
    all: Vec<Connection>,
    /// Those on which Joust listens. In `all` they stay closed.
    listening: Vec<(ConnectionId, Callers)>,
    /// Those on which the specification has a hang-up as an output.
    may_hang_up: Vec<ConnectionId>,
    /// It is normal for the SUT to answer a close by hanging up, as on a socket.
    pub hangs_up_in_turn: bool,
    pub reuse: Reuse,
    /// The SUT or the tester has closed or reopened one in this episode.
    pub is_disturbed: bool,
    pub arrivals: VecDeque<Arrival>,
    /// The referee's time.
    pub clock: Duration,
    /// The clock of the latest event. No later one is stamped before it.
    stamped: Duration,
}

impl Index<ConnectionId> for Connections {
    type Output = Connection;

    fn index(&self, via: ConnectionId) -> &Connection {
        &self.all[via.index()]
    }
}

impl IndexMut<ConnectionId> for Connections {
    fn index_mut(&mut self, via: ConnectionId) -> &mut Connection {
        &mut self.all[via.index()]
    }
}

impl Connections {
    pub(super) fn new(outline: &Outline, wire: &Wire, hangs_up_in_turn: bool) -> Self {
        let wires = outline.connections.iter().map(|connection| wire.of_connection(&connection.name));
        let named = outline.connections.iter().map(|connection| &*connection.name).enumerate();
        let listening = named
            .filter(|(_, name)| wire.is_listening(name))
            .map(|(index, name)| (ConnectionId::new(index), Callers::new(wire.of_connection(name))));
        Self {
            listening: listening.collect(),
            all: wires.map(|wire| Connection::new(wire, hangs_up_in_turn)).collect(),
            may_hang_up: outline.may_hang_up.clone(),
            hangs_up_in_turn,
            reuse: Reuse::default(),
            is_disturbed: false,
            arrivals: VecDeque::new(),
            clock: Duration::ZERO,
            stamped: Duration::ZERO,
        }
    }

    pub(super) fn ids(&self) -> impl ExactSizeIterator<Item = ConnectionId> + use<> {
        (0..self.all.len()).map(ConnectionId::new)
    }

    pub(super) fn callers(&mut self, via: ConnectionId) -> Option<&mut Callers> {
        self.listening.iter_mut().find(|own| own.0 == via).map(|own| &mut own.1)
    }

    pub(super) fn has_callers(&self, via: ConnectionId) -> bool {
        self.listening.iter().any(|own| own.0 == via)
    }

    pub(super) fn has_any_callers(&self) -> bool {
        !self.listening.is_empty()
    }

    /// Whether the SUT may be waiting for an answer.
    pub(super) fn is_called(&self) -> bool {
        self.listening.iter().any(|own| own.1.is_called())
    }

    pub(super) fn forget_callers(&mut self) {
        self.listening.iter_mut().for_each(|own| own.1.clear());
    }

    /// A caller's hang-up is an output only on a connection for which the specification has one.
    pub(super) fn hear_caller(&mut self, via: ConnectionId, caller: CallerId, news: CallerNews) {
        for heard in self.callers(via).map(|callers| callers.hear(caller, news)).unwrap_or_default() {
            if !matches!(heard, Heard::Closed | Heard::ClosedInTurn) || self.may_hang_up.contains(&via) {
                self.arrive(via, heard);
            }
        }
    }

    /// How many are in one of these states.
    pub(super) fn count(&self, states: &[State]) -> usize {
        self.all.iter().filter(|connection| states.contains(&connection.state())).count()
    }

    /// The clock at the first byte of the oldest message that is not whole yet.
    pub(super) fn oldest_unfinished(&self) -> Option<Duration> {
        self.all.iter().filter_map(|connection| connection.long_reply_since().or(connection.begun_at())).min()
    }

    /// Closes them all, and drops what came on them.
    pub(super) fn clear(&mut self) {
        self.all.iter_mut().for_each(|connection| connection.replace_socket(State::Closed));
        self.arrivals.clear();
    }

    pub(super) fn drop_arrivals(&mut self, via: ConnectionId) {
        self.arrivals.retain(|arrival| arrival.via != via);
    }

    /// Something has happened now, so nothing that is still to be finished is stamped before the present.
    pub(super) fn note_event(&mut self) {
        self.stamped = self.clock;
    }

    /// Nothing that has come so far, or begun to, is stamped before the present.
    pub(super) fn restamp(&mut self) {
        self.note_event();
        self.arrivals.iter_mut().for_each(|arrival| arrival.clock = self.clock);
    }

    fn arrive(&mut self, via: ConnectionId, heard: Heard) {
        self.arrive_because(via, heard, None);
    }

    fn arrive_because(&mut self, via: ConnectionId, heard: Heard, cause: Option<String>) {
        self.note_event();
        self.arrivals.push_back(Arrival { via, heard, clock: self.clock, at: Instant::now(), cause });
    }

    /// Ends the messages and the long replies whose time is over.
    pub(super) fn expire_unfinished(&mut self, timeouts: &Timeouts) {
        for via in self.ids() {
            let connection = &mut self.all[via.index()];
            if let Some(bytes) = connection.expire(self.clock, timeouts.response) {
                self.arrive(via, Heard::Partial(bytes));
            } else if let Some(heard) = connection.expire_long_reply(self.clock, timeouts) {
                let cause = matches!(heard, Heard::Partial(_)).then(|| "no message of it matches `until`".to_owned());
                self.arrive_because(via, heard, cause);
            }
        }
    }

    pub(super) fn is_listening(&self, via: ConnectionId) -> bool {
        self.all.get(via.index()).is_some_and(Connection::is_listening)
    }

    /// Takes in what was read at this time. Tells whether it finished a message.
    pub(super) fn receive(&mut self, via: ConnectionId, bytes: &[u8], at: Instant) -> bool {
        let connection = &mut self.all[via.index()];
        let mut has_message = false;
        let mut says_goodbye = false;
        connection.receive(bytes, self.clock, at, |heard, began| {
            if matches!(heard, Heard::Closed) {
                says_goodbye = true;
            } else {
                has_message = true;
                self.stamped = self.stamped.max(began);
                self.arrivals.push_back(Arrival { via, heard, clock: self.stamped, at, cause: None });
            }
        });
        if has_message && let Some(arrival @ Arrival { heard: Heard::Partial(_), .. }) = self.arrivals.back_mut() {
            arrival.cause = connection.machine().breach();
        }
        if says_goodbye {
            self.hear_hang_up(via, Parting::Orderly);
        }
        has_message
    }

    pub(super) fn hear_hang_up(&mut self, via: ConnectionId, how: Parting) {
        let state = self[via].state();
        let last = self[via].hang_up(how);
        let is_clean = matches!(last, None | Some(Heard::Message(_)));
        if let Some(heard) = last {
            let is_cut = how == Parting::Reset && !is_clean;
            self.arrive_because(via, heard, is_cut.then(|| "the SUT reset the connection before its end".to_owned()));
        }
        let connection = &mut self.all[via.index()];
        if state == State::Open
            && is_clean
            && connection.is_renewable
            && let HangUp::Excused { lost } = connection.machine().judge_hang_up(&mut self.reuse)
        {
            connection.replace_socket(State::Resting);
            if lost > 0 {
                self.is_disturbed = true;
                self.arrive(via, Heard::Lost(lost));
            }
        } else if state == State::HalfClosed && self.hangs_up_in_turn {
            self.tell_hang_up_in_turn(via);
        } else {
            self.tell_hang_up(via);
        }
    }

    /// To the specification, a connection that cannot be made is a hang-up.
    pub(super) fn tell_refusal(&mut self, via: ConnectionId, reason: String) {
        self.is_disturbed = true;
        self.arrive_because(via, Heard::Closed, Some(reason));
    }

    fn tell_hang_up(&mut self, via: ConnectionId) {
        self.is_disturbed = true;
        self.arrive(via, Heard::Closed);
    }

    pub(super) fn tell_hang_up_in_turn(&mut self, via: ConnectionId) {
        self.is_disturbed = true;
        if self.may_hang_up.contains(&via) {
            self.arrive(via, Heard::ClosedInTurn);
        }
    }

    /// Whether the server cannot be expected to answer a request on the socket of a renewable connection.
    pub(super) fn needs_new_socket(&mut self, via: ConnectionId) -> bool {
        let connection = &mut self.all[via.index()];
        let is_spent = connection.machine().needs_new_socket(&mut self.reuse);
        connection.state() == State::Resting || connection.state() == State::Open && is_spent
    }
}
