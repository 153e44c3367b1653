//! Failures of earlier runs, which are tried before anything else.

use joust_model::count;

use crate::{
    job::Job,
    record::{
        failure::Failure,
        step::Step,
        summary::{Findings, Trouble},
    },
    recorder::{Logged, Unlogged},
    session::{End, Options, Recorder},
    settings::Kept,
    strategy::replay::Replay,
};

/// Plays a kept failure unlogged, so that it takes nothing from the run's limits or its seed.
/// One that fails is then logged. After one that does not, the SUT is reset.
pub(crate) async fn retry(
    job: &mut Job<'_>,
    logged: &mut Logged<'_>,
    kept: &Kept,
    findings: &mut Findings,
) -> Result<Option<Failure>, Trouble> {
    let mut options =
        Options { checks_recovery: true, provokes_death: kept.failure.on_disconnect, ..Options::default() };
    let mut replay = Replay::new(&mut job.session(logged, &mut options).board(), std::slice::from_ref(&kept.failure))?;
    let mut unlogged = Unlogged::beside(logged);
    let end = play_and_reset(job, &mut replay, &mut unlogged, &mut options).await;
    logged.tally.time.resets_us += logged.excuse(unlogged);
    if let End::Failed(failure) = end? {
        failure.steps.iter().try_for_each(|step| logged.step(&Step { state: None, ..step.clone() }))?;
        logged.coverage(&mut job.referee)?;
        logged.flush()?;
        findings.notes.push(format!("the kept failure {} is back", kept.name));
        return Ok(Some(*failure));
    }
    findings.notes.extend(replay.obstacle(&format!("the kept failure {}", kept.name)).map(|trouble| trouble.reason));
    Ok(None)
}

async fn play_and_reset(
    job: &mut Job<'_>,
    replay: &mut Replay,
    recorder: &mut Unlogged,
    options: &mut Options,
) -> Result<End<Failure>, Trouble> {
    let end = job.play(replay, recorder, options).await?;
    if !matches!(end, End::Failed(_)) {
        job.forget_proofs()?;
        job.session(recorder, options).reset().await?;
    }
    Ok(end)
}

pub(crate) fn note(tried: usize) -> String {
    format!("{} from earlier runs came first", count(tried, "kept failure"))
}
