//! The lines of a recording, and what each is to the socket that it went over.

use std::{sync::Arc, time::Duration};

use joust_core::ConnectionId;
use joust_model::Effect;

pub struct Recorded {
    pub line: u32,
    pub via: ConnectionId,
    pub at: Duration,
    pub traffic: Traffic,
}

pub enum Traffic {
    /// A message, or the tester's opening or closing of the connection.
    Sent(Effect, Option<Arc<[u8]>>),
    /// `None` is a hang-up.
    Received(Option<Arc<[u8]>>),
}

/// What a live run would know, or come to know, at a line.
#[derive(Clone, Copy, Default)]
pub(super) struct Context {
    /// It is the first on a new socket.
    pub is_first: bool,
    pub hang_up: HangUp,
    /// The index of the next message that the SUT sends on this socket.
    pub next_reply: Option<u32>,
    /// How many such messages there are, if a later line is on a new socket.
    pub replies_before_reconnect: Option<u32>,
}

/// What a line that is a hang-up means.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum HangUp {
    #[default]
    Output,
    /// It answers the client's close, and is an output only where the specification has one.
    InTurn,
    /// The protocol allows it.
    Excused,
}

#[derive(Clone, Copy, Default)]
struct Socket {
    sent: u32,
    received: u32,
    is_closed: bool,
}

/// By line. With a stateless protocol, a server may close a socket unless that has its first request open.
pub(super) fn contexts(lines: &[Recorded], connections: usize, is_stateless: bool) -> Vec<Context> {
    let mut contexts = vec![Context::default(); lines.len()];
    let mut sockets = vec![Socket::default(); connections];
    for (line, context) in lines.iter().zip(&mut contexts) {
        let socket = &mut sockets[line.via.index()];
        match &line.traffic {
            Traffic::Sent(effect, message) => {
                if effect.opens() || (socket.is_closed && message.is_some()) {
                    *socket = Socket::default();
                    context.is_first = true;
                }
                socket.sent += u32::from(message.is_some());
                socket.is_closed |= effect.closes();
            }
            Traffic::Received(Some(_)) => socket.received += 1,
            Traffic::Received(None) => {
                if socket.is_closed {
                    context.hang_up = HangUp::InTurn;
                } else if is_stateless && (socket.received > 0 || socket.sent == 0) {
                    context.hang_up = HangUp::Excused;
                }
                socket.is_closed |= context.hang_up != HangUp::Output;
            }
        }
    }
    let mut ahead = vec![Context::default(); connections];
    for (index, (line, context)) in lines.iter().zip(&mut contexts).enumerate().rev() {
        let ahead = &mut ahead[line.via.index()];
        context.next_reply = ahead.next_reply;
        context.replies_before_reconnect = ahead.replies_before_reconnect;
        if context.is_first {
            *ahead = Context { replies_before_reconnect: Some(0), ..Context::default() };
        } else if matches!(line.traffic, Traffic::Received(_)) && context.hang_up == HangUp::Output {
            ahead.next_reply = Some(index as u32);
            ahead.replies_before_reconnect = ahead.replies_before_reconnect.map(|count| count + 1);
        }
    }
    contexts
}
