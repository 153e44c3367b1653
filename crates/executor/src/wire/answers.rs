//! The writes to the connections on which Joust listens.

use joust_core::ConnectionId;
use joust_model::Signal;

use super::{clock, link::Link};
use crate::record::summary::{Cause, Trouble};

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
    if is_last {
        callers.part_from(caller, !bytes.is_empty());
    }
    if !bytes.is_empty() {
        // If this fails, the hang-up is heard.
        _ = clock::within(link.settings.timeouts.response, link.adapter.answer(via, caller, &bytes)).await;
    }
    if is_last {
        link.adapter.hang_up_on(via, caller).await;
    }
    Ok(())
}

/// Hangs up on each call of an episode that is over, until the SUT has stopped trying.
pub(super) async fn turn_away(link: &mut Link<'_>) {
    for _ in 0..MAX_RETRIES {
        link.drain().await;
        if !link.connections.is_called() {
            return;
        }
        for via in link.connections.ids() {
            while let Some(callers) = link.connections.callers(via)
                && callers.is_called()
                && let Some(caller) = callers.take_turn()
            {
                callers.part_from(caller, false);
                link.adapter.hang_up_on(via, caller).await;
            }
        }
    }
}
