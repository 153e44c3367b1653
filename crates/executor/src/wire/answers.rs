//! The writes to the connections on which Joust listens.

use joust_core::ConnectionId;
use joust_model::Signal;

use super::{callers::Callers, clock, link::Link};
use crate::{
    adapter::CallerId,
    record::summary::{Cause, Trouble},
};

/// A SUT that is still calling after it has been turned away so often is not waited for.
const MAX_RETRIES: usize = 50;

/// Sends an input to the caller whose turn it is. If that has gone, the input is lost as it would be on a wire.
pub(super) async fn answer(link: &mut Link<'_>, via: ConnectionId, signal: &Signal) -> Result<(), Trouble> {
    let Some(callers) = link.connections.callers(via) else { return Ok(()) };
    let Some(caller) = callers.take_turn() else {
        signal.message.iter().for_each(|message| callers.keep(message));
        return Ok(());
    };
    let mut bytes = Vec::new();
    if let Some((message, machine)) = signal.message.as_ref().zip(callers.machine(caller)) {
        let unsendable = |cause| Trouble::new(Cause::Specification, format!("an answer cannot be sent: {cause}"));
        machine.encode(message, signal.payload, &mut bytes).map_err(unsendable)?;
    }
    let is_last = signal.effect.closes() || callers.is_spent(caller);
    if !bytes.is_empty() {
        // If this fails, the hang-up is heard.
        _ = clock::within(link.settings.timeouts.response, link.adapter.answer(via, caller, &bytes)).await;
    }
    if is_last {
        hang_up_on(link, via, caller).await;
    }
    Ok(())
}

async fn hang_up_on(link: &mut Link<'_>, via: ConnectionId, caller: CallerId) {
    link.connections.callers(via).into_iter().for_each(|callers| callers.remove(caller));
    link.adapter.hang_up_on(via, caller).await;
}

/// Hangs up on each call of an episode that is over, until the SUT has stopped trying.
pub(super) async fn turn_away(link: &mut Link<'_>) {
    for _ in 0..MAX_RETRIES {
        link.drain().await;
        if !link.connections.is_called() {
            return;
        }
        for via in link.connections.ids() {
            while link.connections.callers(via).is_some_and(|callers| callers.is_called())
                && let Some(caller) = link.connections.callers(via).and_then(Callers::take_turn)
            {
                hang_up_on(link, via, caller).await;
            }
        }
    }
}
