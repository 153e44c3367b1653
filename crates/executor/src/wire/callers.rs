//! A connection on which Joust listens, with no I/O: the sockets that the SUT has made to it, and which of them
//! an input is for.

use std::{collections::VecDeque, sync::Arc};

use super::connection::Heard;
use crate::{
    adapter::{CallerId, CallerNews},
    protocol::{Decoded, ProtocolMachine, Reuse, Side, Wire},
};

struct Caller {
    id: CallerId,
    machine: Box<dyn ProtocolMachine>,
}

pub(super) struct Callers {
    wire: Arc<Wire>,
    /// The one that has connected or spoken last is at the end.
    sockets: Vec<Caller>,
    /// Those that have spoken since they were last answered, the longest waiting first.
    waiting: VecDeque<CallerId>,
    /// The latest that Joust has hung up on, if what it has said meanwhile still counts.
    parted: Option<Caller>,
    /// The bytes for a SUT that has yet to connect. `None` once it has.
    early: Option<Vec<u8>>,
}

impl Callers {
    pub(super) fn new(wire: Arc<Wire>) -> Self {
        Self { wire, sockets: Vec::new(), waiting: VecDeque::new(), parted: None, early: Some(Vec::new()) }
    }

    /// For a SUT that starts anew.
    pub(super) fn clear(&mut self) {
        *self = Self::new(self.wire.clone());
    }

    /// Whether each message is a call that has one answer, so that a socket means nothing between calls.
    fn has_calls(&self) -> bool {
        self.wire.protocol.definition().is_stateless
    }

    pub(super) fn is_called(&self) -> bool {
        !self.waiting.is_empty()
    }

    pub(super) fn keeps_messages(&self) -> bool {
        self.early.is_some() && self.sockets.is_empty()
    }

    /// Keeps a message that is for no socket, if it can still be the first on one.
    pub(super) fn keep(&mut self, message: &[u8]) {
        if !self.has_calls()
            && let Some(early) = &mut self.early
        {
            _ = self.wire.encode(message, early);
        }
    }

    /// What has been kept, once there is a socket for it.
    pub(super) fn take_early(&mut self) -> Option<(CallerId, Vec<u8>)> {
        let first = self.sockets.first()?.id;
        self.early.take().filter(|bytes| !bytes.is_empty()).map(|bytes| (first, bytes))
    }

    /// What the news come to for the specification.
    pub(super) fn hear(&mut self, id: CallerId, news: CallerNews) -> Vec<Heard> {
        if let CallerNews::LastBytes(bytes) = &news {
            let Some(caller) = self.parted.as_mut().filter(|caller| caller.id == id) else { return Vec::new() };
            caller.machine.push(bytes);
            return std::iter::from_fn(|| caller.machine.next()).map(Heard::from).collect();
        }
        let known = self.sockets.iter().position(|socket| socket.id == id).map(|index| self.sockets.remove(index));
        let mut caller = known.unwrap_or_else(|| Caller { id, machine: self.wire.machine(Side::Server) });
        let mut decoded = Vec::new();
        match &news {
            CallerNews::Connected | CallerNews::LastBytes(_) => {}
            CallerNews::Bytes(bytes) => {
                caller.machine.push(bytes);
                decoded.extend(std::iter::from_fn(|| caller.machine.next()));
            }
            CallerNews::Closed => decoded.extend(caller.machine.finish()),
        }
        for _ in decoded.iter().filter(|own| matches!(own, Decoded::Message(_))) {
            if self.has_calls() || !self.waiting.contains(&id) {
                self.waiting.push_back(id);
            }
        }
        let mut heard: Vec<_> = decoded.into_iter().map(Heard::from).collect();
        if news != CallerNews::Closed {
            self.sockets.push(caller);
        } else if self.waiting.contains(&id) {
            heard.push(Heard::Closed);
            self.remove(id);
        } else if !self.has_calls() {
            heard.push(Heard::ClosedInTurn);
        }
        heard
    }

    /// The socket that an input is for: the longest waiting, or else, where anything may be said, the latest.
    pub(super) fn take_turn(&mut self) -> Option<CallerId> {
        match self.waiting.pop_front() {
            None if !self.has_calls() => self.sockets.last().map(|socket| socket.id),
            waiting => waiting,
        }
    }

    pub(super) fn machine(&mut self, id: CallerId) -> Option<&mut Box<dyn ProtocolMachine>> {
        self.sockets.iter_mut().find(|socket| socket.id == id).map(|socket| &mut socket.machine)
    }

    /// Whether the caller has asked for its socket to end with the answer that it has now had.
    pub(super) fn is_spent(&mut self, id: CallerId) -> bool {
        self.machine(id).is_some_and(|machine| machine.needs_new_socket(&mut Reuse::Allowed))
    }

    /// An HTTP client that has had its answer repeats a call that crosses the hang-up, so that call does not count.
    pub(super) fn part_from(&mut self, id: CallerId, was_answered: bool) {
        let index = self.sockets.iter().position(|socket| socket.id == id);
        let caller = index.map(|index| self.sockets.remove(index));
        self.parted = if was_answered && self.has_calls() { None } else { caller };
        self.remove(id);
    }

    fn remove(&mut self, id: CallerId) {
        self.sockets.retain(|socket| socket.id != id);
        self.waiting.retain(|&waiting| waiting != id);
    }
}
