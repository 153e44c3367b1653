//! Tells a server that takes one client in its life from one that fails.

use crate::{
    adapter::Custody,
    record::{
        failure::{Failure, FailureKind},
        summary::{Cause, Trouble},
    },
    session::{End, Session},
    strategy::{
        scenario::Scenario,
        script::{Fidelity, Script},
    },
    wire::reset::one_client_advice,
};

/// An error in place of a failure that only shows that reconnecting is no reset for this server.
pub(crate) async fn rule_out(session: &mut Session<'_>, failure: &mut Failure) -> Result<(), Trouble> {
    let is_unserved = matches!(failure.kind, FailureKind::Silence | FailureKind::Closed);
    if !is_unserved || !session.is_mute_since_reconnect() || session.sut.has_died().await {
        return Ok(());
    }
    let custody = session.sut.custody();
    let is_confirmed = match custody {
        Custody::Program => return Ok(()),
        Custody::Foreign => session.sut.reconnects() == 1 && session.repeats_opening(),
        Custody::Server => {
            let mark = session.leave_record();
            let outcome = fails_only_after_a_reconnect(session, failure).await;
            session.resume_record(mark);
            session.abandon_episode();
            outcome.unwrap_or(false)
        }
    };
    let advice = one_client_advice(custody);
    if is_confirmed {
        let reason = format!("the server answered its first connection, and not the next one\n{advice}");
        return Err(Trouble::new(Cause::Sut, reason));
    }
    if custody == Custody::Foreign {
        failure.hints.push(format!("the server has said nothing since Joust reconnected; {advice}"));
    }
    Ok(())
}

async fn fails_only_after_a_reconnect(session: &mut Session<'_>, failure: &Failure) -> Result<bool, Trouble> {
    let scenario = Scenario::of(&mut session.model, &session.shared.settings, failure)?;
    let script = || Script::new(&scenario.sequence, Fidelity::Loose);
    session.restart_afresh().await?;
    if !matches!(session.play(&mut script()).await?, End::Done) {
        return Ok(false);
    }
    if session.reset().await.is_err() {
        return Ok(true);
    }
    Ok(matches!(session.play(&mut script()).await?, End::Failed(again) if again.kind == failure.kind))
}
