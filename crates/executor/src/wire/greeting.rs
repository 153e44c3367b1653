//! What has to come on a new connection before the first step.

use std::time::Duration;

use joust_core::ConnectionId;

use super::{
    connection::{Heard, State},
    connections::Arrival,
    link::Link,
};
use crate::{
    protocol::Handshake,
    record::{
        summary::{Cause, Trouble},
        tally::human,
    },
};

/// The step of a wait for something that is no arrival.
const GLANCE: Duration = Duration::from_millis(1);
/// The most outputs that are kept from before the SUT is ready.
const MAX_EARLY: usize = 1000;

/// Carries out the protocol's handshake, if it has one, while the clock stands still.
pub(super) async fn handshake(link: &mut Link<'_>, via: ConnectionId) -> Result<(), Trouble> {
    let limit = link.settings.timeouts.startup;
    let mut waited = Duration::ZERO;
    let problem = loop {
        let progress = link.connections[via].machine().handshake();
        if progress == Handshake::Done {
            return Ok(());
        } else if progress == Handshake::Failed || link.connections[via].state() == State::Closed {
            let answer = link.connections.arrivals.iter().find(|arrival| arrival.via == via);
            break match answer {
                Some(Arrival { heard: Heard::Partial(answer), cause, .. }) => {
                    let cause = cause.as_ref().map(|cause| format!(", and {cause}")).unwrap_or_default();
                    format!("the answer was {}{cause}", link.quote(answer, 300))
                }
                _ => "the SUT hung up".to_owned(),
            };
        } else if waited >= limit {
            break format!("no answer came within {} (timeouts.startup)", human(limit));
        }
        link.flush().await;
        waited += link.read_once().await;
    };
    link.connections.drop_arrivals(via);
    link.drop_socket(via, State::Closed).await;
    let protocol = link.connections[via].wire.protocol.definition().name;
    Err(Trouble::new(Cause::Sut, format!("the {protocol} handshake failed: {problem}")))
}

/// Waits for the text of `sut.ready`, if there is one.
pub(super) async fn await_ready(link: &mut Link<'_>) -> Result<(), Trouble> {
    let Some(text) = &link.settings.ready else { return Ok(()) };
    link.boot.cancel();
    let limit = link.settings.timeouts.startup;
    let deadline = link.clock() + limit;
    let trouble = |what: &str| Trouble::new(Cause::Sut, format!("{what} a line with `{text}` (sut.ready)"));
    // If the word comes beside the wire, what came on the wire meanwhile is the SUT's output.
    let mut early = Vec::new();
    while !link.adapter.is_ready() {
        if link.clock() >= deadline {
            return Err(trouble(&format!("within {} the SUT did not write", human(limit))));
        }
        let Some(arrival) = link.next(link.clock() + GLANCE).await else { continue };
        match &arrival.heard {
            Heard::Message(line) if memchr::memmem::find(line, text.as_bytes()).is_some() => return Ok(()),
            Heard::Closed => return Err(trouble("the SUT ended before it wrote")),
            _ if early.len() < MAX_EARLY => early.push(arrival),
            _ => {}
        }
    }
    early.into_iter().rev().for_each(|arrival| link.connections.arrivals.push_front(arrival));
    Ok(())
}
