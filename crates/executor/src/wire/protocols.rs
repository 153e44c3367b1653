//! What HTTP and WebSocket ask of a connection beyond its codec.
//!
//! An HTTP server may close a connection between exchanges. That is no output, and the next request
//! connects again. But such a close can cross a request, and then no one knows whether the server
//! took it. So it is not sent again, and the episode ends without blame. From then on each request
//! gets a new connection, on which a close with no response has no such excuse.

use std::time::Duration;

use joust_core::ConnectionId;
use joust_model::quoted;

use super::{
    clock,
    connection::{Connection, Heard, State},
    framing::Protocol,
    life::Refusal,
    link::Link,
};
use crate::record::{
    summary::{Cause, Trouble},
    tally::human,
};

/// After a pause this long, it is worth a system call to see whether the server has closed.
const IDLE: Duration = Duration::from_millis(1);

/// How the server treats HTTP connections.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Reuse {
    #[default]
    Allowed,
    /// It has announced a close, which drops the requests behind that response.
    Limited,
    /// A close has crossed a request.
    Unsafe,
}

impl Link<'_> {
    /// Whether a connection can be made anew with no effect on the SUT. A program's cannot.
    pub(super) fn is_renewable(&self, via: ConnectionId) -> bool {
        self.wires[via.index()].protocol == Protocol::Http && self.adapter.hangs_up_in_turn()
    }

    /// Whether a request may be sent before the response to the one before it.
    pub(crate) fn may_pipeline(&self) -> bool {
        self.reuse == Reuse::Allowed
    }

    pub(crate) fn has_lost_requests(&self) -> bool {
        self.reuse == Reuse::Unsafe
    }

    /// Gives a request a socket on which the server is expected to answer it.
    pub(super) async fn prepare_request(&mut self, via: ConnectionId) -> Result<(), Refusal> {
        if self.connections[via.index()].last_heard.is_some_and(|at| at.elapsed() >= IDLE) {
            self.look().await;
        }
        let connection = &mut self.connections[via.index()];
        let (state, codec) = (connection.state(), connection.codec(&self.wires[via.index()]));
        if codec.was_told_to_close() {
            self.reuse = self.reuse.max(Reuse::Limited);
        }
        let is_idle = state == State::Open && codec.unanswered() == 0 && !codec.is_unfinished();
        if state == State::Resting || is_idle && (codec.is_spent() || self.reuse == Reuse::Unsafe) {
            self.dial(via).await?;
        }
        Ok(())
    }

    /// Deals with a hang-up that HTTP allows, and tells whether this is one.
    pub(super) fn excuses_hang_up(&mut self, via: ConnectionId) -> bool {
        if !self.is_renewable(via) {
            return false;
        }
        let codec = self.connections[via.index()].codec(&self.wires[via.index()]);
        let (lost, was_announced) = (codec.unanswered(), codec.was_told_to_close());
        if lost > 0 && !codec.is_reused() {
            return false;
        }
        if was_announced {
            self.reuse = self.reuse.max(Reuse::Limited);
        }
        if lost > 0 {
            (self.reuse, self.is_disturbed) = (Reuse::Unsafe, true);
            self.arrive(via, Heard::Lost(lost));
        }
        self.connections[via.index()] = Connection::resting();
        true
    }

    /// Carries out a WebSocket's handshake, while the clock stands still.
    pub(super) async fn shake_hands(&mut self, via: ConnectionId) -> Result<(), Trouble> {
        let (limit, mut waited) = (self.settings.timeouts.startup, Duration::ZERO);
        self.may_owe_answers = true;
        self.answer().await;
        let problem = loop {
            let connection = &mut self.connections[via.index()];
            let (state, codec) = (connection.state(), connection.codec(&self.wires[via.index()]));
            if codec.was_opened() {
                return Ok(());
            } else if !codec.is_opening() || state == State::Closed {
                break match self.arrivals.iter().find(|arrival| arrival.via == via).map(|arrival| &arrival.heard) {
                    Some(Heard::Partial(answer)) => {
                        format!("the answer was {}", quoted(&self.settings.secrets.bytes(answer), 200))
                    }
                    _ => "the SUT hung up".to_owned(),
                };
            } else if waited >= limit {
                break format!("no answer came within {} (timeouts.startup)", human(limit));
            }
            waited += self.read_once().await;
        };
        self.arrivals.retain(|arrival| arrival.via != via);
        self.connections[via.index()] = Connection::default();
        self.adapter.disconnect(via).await;
        Err(Trouble::new(Cause::Sut, format!("the WebSocket handshake failed: {problem}")))
    }

    /// Writes what the WebSockets have to say by themselves: a handshake, a pong, the answer to a
    /// close. It must not be called between the parts of a message.
    pub(super) async fn answer(&mut self) {
        if !std::mem::take(&mut self.may_owe_answers) {
            return;
        }
        for via in self.vias() {
            let (connection, mut words) = (&mut self.connections[via.index()], Vec::new());
            if connection.state() != State::Closed || connection.has_hung_up() {
                connection.codec(&self.wires[via.index()]).flush(&mut words);
            }
            if !words.is_empty() {
                // If this fails, the hang-up is heard.
                _ = clock::within(self.settings.timeouts.response, self.adapter.send(via, &words)).await;
            }
        }
    }
}
