//! The messages of a reset, and their answers.

use std::time::Duration;

use bytes::Bytes;
use joust_core::ConnectionId;
use joust_model::Signal;

use super::{
    connection::{Heard, State},
    link::Link,
};
use crate::{
    record::{
        summary::{Cause, Trouble},
        tally::human,
    },
    settings::Expected,
};

pub(super) fn first_open(link: &Link<'_>) -> Option<ConnectionId> {
    link.connections.ids().find(|&via| link.is_open(via))
}

pub(super) async fn send(link: &mut Link<'_>, via: ConnectionId, message: &[u8]) -> Result<(), Trouble> {
    link.await_turn().await;
    if link.connections[via].is_renewable {
        // A reset must not be lost to a close, nor take an old response for its own.
        link.connections.drop_arrivals(via);
        link.dial_main(via).await?;
    }
    link.send(via, &[Signal::of_message(message)], &[]).await
}

/// Drops all that comes before the expected answer to `message`.
pub(super) async fn await_answer(
    link: &mut Link<'_>,
    message: &[u8],
    expect: &Expected,
    limit: Duration,
) -> Result<(), Trouble> {
    let until = link.clock() + limit;
    let mut last = None;
    let problem = loop {
        match link.next(until).await.map(|arrival| arrival.heard) {
            Some(Heard::Message(reply)) if expect.fits(&reply) => return Ok(()),
            Some(Heard::Message(other) | Heard::Partial(other) | Heard::Oversize(other)) => last = Some(other),
            Some(Heard::ClosedInTurn) => {}
            Some(Heard::Closed | Heard::Lost(_)) => break "the SUT hung up".to_owned(),
            None => break format!("{} passed", human(limit)),
        }
    };
    let shown = |bytes: &[u8]| link.quote(bytes, 80);
    let last = last.map(|last| format!("; its last message was {}", shown(&last))).unwrap_or_default();
    let answer = match expect {
        Expected::Exactly(bytes) => format!("the answer {}", shown(bytes)),
        Expected::Matching(pattern) => format!("an answer that matches {}", shown(pattern.as_str().as_bytes())),
    };
    let reason = format!("the reset failed: after {}, {problem} without {answer}{last}", shown(message));
    Err(Trouble::new(Cause::Sut, reason))
}

/// Sends a request, and gives its response if that begins with one of the statuses, or else what went wrong.
pub(super) async fn request(link: &mut Link<'_>, message: &[u8], statuses: &[String]) -> Result<Bytes, String> {
    let open = first_open(link);
    let via = open.unwrap_or_default();
    send(link, via, message).await.map_err(|trouble| trouble.reason)?;
    let is_wanted =
        |response: &[u8]| statuses.iter().any(|own| response.starts_with(own.trim_end_matches('x').as_bytes()));
    let limit = link.settings.timeouts.response;
    let until = link.clock() + limit;
    let outcome = loop {
        let Some(arrival) = link.next(until).await else {
            break Err(format!("no response came within {}", human(limit)));
        };
        match arrival.heard {
            _ if arrival.via != via => {}
            Heard::Message(response) if is_wanted(&response) => break Ok(response),
            Heard::Message(other) | Heard::Partial(other) | Heard::Oversize(other) => {
                break Err(format!("the response was {}, not {}", link.quote(&other, 200), statuses.join(" or ")));
            }
            Heard::Closed | Heard::ClosedInTurn | Heard::Lost(_) => break Err("the SUT hung up".to_owned()),
        }
    };
    // The connection's own requests may go to another address.
    if open.is_none() {
        link.drop_socket(via, State::Closed).await;
    } else if link.connections[via].is_renewable {
        link.drop_socket(via, State::Resting).await;
    }
    drop_leftovers(link, via);
    let line = message.split(|&byte| byte == b'\n').next().unwrap_or_default();
    outcome.map_err(|problem| format!("after {}, {problem}", link.quote(line, 80)))
}

/// What follows the answer on its own connection belongs to the new episode. The rest is old.
pub(super) fn drop_leftovers(link: &mut Link<'_>, answered: ConnectionId) {
    let connections = &mut link.connections;
    connections.arrivals.retain(|arrival| arrival.via == answered || matches!(arrival.heard, Heard::Closed));
    for via in connections.ids().filter(|&via| via != answered) {
        connections[via].disown_unfinished();
    }
}
