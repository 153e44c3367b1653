//! Tells a server that keeps its data between connections from one that fails.
//!
//! With no reset written, Joust reconnects. Whether that worked shows in the first episode: its inputs have
//! conformed once, and so they must after any reset.

use crate::{
    adapter::Custody,
    explain::hints,
    job::Job,
    record::{
        failure::{Failure, FailureKind},
        summary::{Cause, Trouble},
    },
    recorder::{Logged, Unlogged},
    session::{End, Options},
    shrink::{calm_until, trial::Start},
    strategy::{
        scenario::{Scenario, Sequence},
        script::{Fidelity, Script},
    },
};

/// A SUT that fails at random seldom does so this often in a row.
const PLAYS: usize = 3;

/// An error in place of a failure that only shows what earlier episodes have left behind.
/// A failure of the first episode stands, but no shorter trace can be tried.
pub(crate) async fn rule_out(job: &mut Job<'_>, logged: &mut Logged<'_>, failure: &mut Failure) -> Result<(), Trouble> {
    let settings = &job.shared.settings;
    let is_first_episode = job.history.first_episode().is_none();
    // The shrinker puts a server of Joust's own to the test of a restart.
    let is_harmless = is_first_episode && (settings.limits.shrink.is_zero() || job.sut.custody() != Custody::Foreign);
    if !settings.is_reset_assumed || failure.kind != FailureKind::Output || is_harmless {
        return Ok(());
    }
    let steps = job.history.first_episode().unwrap_or(&failure.steps[..failure.culprit]).to_vec();
    let conforming = Failure { culprit: steps.len(), steps, ..Failure::default() };
    let sequence = Scenario::of(&mut job.model, settings, &conforming)?.sequence;
    let mut unlogged = Unlogged::beside(logged);
    let outcome = is_left_over(job, &mut unlogged, &sequence, failure).await;
    logged.tally.time.resets_us += logged.excuse(unlogged);
    job.episode.abandon();
    if !outcome.unwrap_or(false) {
        return Ok(());
    }
    if !is_first_episode {
        let reason = format!(
            "the server keeps its data between connections: the first episode conformed, and does not after a reconnect\n\
             {}\n\
             if each connection should start afresh, this is a bug, and `reset: reconnect` reports it as one",
            hints::RESETS
        );
        return Err(Trouble::new(Cause::Sut, reason));
    }
    job.history.carries_over = true;
    failure.hints.push(hints::not_shrunk(&settings.reset));
    Ok(())
}

async fn is_left_over(
    job: &mut Job<'_>,
    recorder: &mut Unlogged,
    conforming: &Sequence,
    failure: &Failure,
) -> Result<bool, Trouble> {
    Ok(fails_after_each_reset(job, recorder, conforming).await? && !fails_after_restart(job, recorder, failure).await?)
}

/// A bug may spoil a server for all later connections, and then shows in a new process too.
async fn fails_after_restart(job: &mut Job<'_>, recorder: &mut Unlogged, failure: &Failure) -> Result<bool, Trouble> {
    if job.sut.custody() == Custody::Foreign {
        return Ok(false);
    }
    let sequence = Scenario::of(&mut job.model, &job.shared.settings, failure)?.sequence;
    for _ in 0..PLAYS {
        if fails(job, recorder, Start::Fresh, &sequence).await? {
            return Ok(true);
        }
    }
    Ok(false)
}

/// The inputs go one at a time, so that no race is taken for a leftover. The last one may have failed before.
async fn fails_after_each_reset(
    job: &mut Job<'_>,
    recorder: &mut Unlogged,
    sequence: &Sequence,
) -> Result<bool, Trouble> {
    let mut units = calm_until(sequence, sequence.units.len()).units;
    units.truncate(units.iter().rposition(|unit| !unit.sendings().is_empty()).unwrap_or(0));
    let calm = Sequence { units, ends_in_wait: false };
    for _ in 0..PLAYS {
        if !fails(job, recorder, Start::Reset, &calm).await? {
            return Ok(false);
        }
    }
    Ok(true)
}

async fn fails(job: &mut Job<'_>, recorder: &mut Unlogged, start: Start, sequence: &Sequence) -> Result<bool, Trouble> {
    let options = &mut Options::default();
    start.begin(&mut job.session(recorder, options)).await?;
    Ok(matches!(job.play(&mut Script::new(sequence, Fidelity::Loose), recorder, options).await?, End::Failed(_)))
}
