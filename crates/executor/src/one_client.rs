//! Tells a server that takes one client in its life from one that fails.

use crate::{
    adapter::Custody,
    job::Job,
    record::{
        failure::{Failure, FailureKind},
        summary::{Cause, Trouble},
    },
    recorder::{Logged, Unlogged},
    session::{End, Options},
    strategy::{
        scenario::Scenario,
        script::{Fidelity, Script},
    },
    wire::reset::one_client_advice,
};

/// An error in place of a failure that only shows that reconnecting is no reset for this server.
pub(crate) async fn rule_out(job: &mut Job<'_>, logged: &mut Logged<'_>, failure: &mut Failure) -> Result<(), Trouble> {
    let is_unserved = matches!(failure.kind, FailureKind::Silence | FailureKind::Closed);
    let is_mute = job.sut.reconnects() > 0 && !job.history.has_spoken_after_reconnect();
    if !is_unserved || !is_mute || failure.difference.is_some() || job.sut.has_died().await {
        return Ok(());
    }
    let custody = job.sut.custody();
    let is_confirmed = match custody {
        Custody::Program => return Ok(()),
        Custody::Foreign => job.sut.reconnects() == 1 && job.history.is_opening(&job.episode.trace),
        Custody::Server => {
            let mut unlogged = Unlogged::beside(logged);
            let outcome = fails_only_after_a_reconnect(job, &mut unlogged, failure).await;
            logged.excuse(unlogged);
            job.episode.abandon();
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

async fn fails_only_after_a_reconnect(
    job: &mut Job<'_>,
    recorder: &mut Unlogged,
    failure: &Failure,
) -> Result<bool, Trouble> {
    let settings = &job.shared.settings;
    let options = &mut Options { provokes_death: settings.objective.replays_death(), ..Options::default() };
    let scenario = Scenario::of(&mut job.model, settings, failure)?;
    let script = || Script::new(&scenario.sequence, Fidelity::Loose);
    job.session(recorder, options).restart().await?;
    if !matches!(job.play(&mut script(), recorder, options).await?, End::Done) {
        return Ok(false);
    }
    if job.session(recorder, options).reset().await.is_err() {
        return Ok(true);
    }
    Ok(matches!(job.play(&mut script(), recorder, options).await?, End::Failed(again) if again.kind == failure.kind))
}
