//! What a server that plays the SUT has to know, to tell which of its sockets is which connection.

use joust_core::{ConnectionId, LabelId, StateId};
use joust_model::{Effect, Signal};

use super::{Line, Simulated};
use crate::protocol::{Decoded, Handshake, Side};

impl Simulated {
    /// Whether nothing is on its way in or out of a connection, and the SUT has nothing to say there.
    pub fn is_done_with(&mut self, via: ConnectionId) -> bool {
        let line = &self.lines[via.index()];
        let is_speaking =
            self.model.info(self.at.state).is_ok_and(|info| info.busy || info.speaks >> via.index() & 1 == 1);
        line.inbound.is_empty() && line.outbound.is_empty() && !is_speaking
    }

    /// Whether an input that opens this connection is specified now.
    pub fn may_open(&mut self, via: ConnectionId) -> bool {
        self.takes(self.at.state, via, &Signal::of_effect(Effect::Open))
    }

    /// Whether the SUT speaks first on this connection, once it is opened.
    pub fn greets(&mut self, via: ConnectionId) -> bool {
        let states = self.after_opening(via);
        states.into_iter().any(|state| self.model.info(state).is_ok_and(|info| info.speaks >> via.index() & 1 == 1))
    }

    /// Whether the first bytes of a socket are an input of this connection. `None` if they are too few to tell.
    pub fn understands(&mut self, via: ConnectionId, bytes: &[u8]) -> Option<bool> {
        let line = &self.lines[via.index()];
        let mut machine = line.wire.machine(Side::Server);
        machine.push(bytes);
        let message = match machine.next() {
            Some(Decoded::Message(message)) => message[..].into(),
            Some(_) => return Some(false),
            // A handshake says nothing of the client, and has to be answered.
            None if machine.handshake() == Handshake::Done && line.machine.handshake() != Handshake::Done => {
                return Some(true);
            }
            None => return self.is_unframed_input(via, bytes).then_some(true),
        };
        let signal = Signal { message: Some(message), ..Signal::default() };
        let mut states = self.after_opening(via);
        states.push(self.at.state);
        Some(states.into_iter().any(|state| self.takes(state, via, &signal)))
    }

    /// Whether a signal is an input that the state has, or the first part of one.
    pub(super) fn takes(&mut self, state: StateId, via: ConnectionId, signal: &Signal) -> bool {
        let mut inputs = Vec::new();
        let is_start = self.model.recognise(state, via, signal, &mut inputs) == Ok(true);
        is_start || inputs.into_iter().any(|input| self.model.allows(state, input) == Ok(true))
    }

    /// Gives a connection another socket, which is no input.
    pub fn renew(&mut self, via: ConnectionId) {
        let line = &mut self.lines[via.index()];
        *line = Line { inbound: std::mem::take(&mut line.inbound), ..Line::new(line.wire.clone(), line.side) };
    }

    fn after_opening(&mut self, via: ConnectionId) -> Vec<StateId> {
        let mut inputs = Vec::<LabelId>::new();
        let mut moves = Vec::new();
        _ = self.model.recognise(self.at.state, via, &Signal::of_effect(Effect::Open), &mut inputs);
        for input in inputs {
            _ = self.model.after(self.at.state, input, &mut moves);
        }
        moves.into_iter().map(|step| step.to).collect()
    }
}
