//! Failures of earlier runs, which are tried before anything else.

use joust_model::count;

use crate::{
    record::{
        failure::Failure,
        summary::{Findings, Trouble},
    },
    session::{End, Session},
    settings::Kept,
    strategy::replay::Replay,
};

/// Plays a kept failure off the record, so that it takes nothing from the run's limits or its seed.
/// One that fails is then put on the record. After one that does not, the SUT is reset.
pub(crate) async fn retry(
    session: &mut Session<'_>,
    kept: &Kept,
    findings: &mut Findings,
) -> Result<Option<Failure>, Trouble> {
    let mut replay = Replay::new(&mut session.board(), std::slice::from_ref(&kept.failure))?;
    let mark = session.leave_record();
    session.provokes_death = kept.failure.on_disconnect;
    let end = play_and_reset(session, &mut replay).await;
    session.tally.time.resets_us += session.resume_record(mark);
    if let End::Failed(failure) = end? {
        session.record_steps(&failure.steps)?;
        findings.notes.push(format!("the kept failure {} is back", kept.name));
        return Ok(Some(*failure));
    }
    findings.notes.extend(replay.obstacle(&format!("the kept failure {}", kept.name)).map(|trouble| trouble.reason));
    Ok(None)
}

async fn play_and_reset(session: &mut Session<'_>, replay: &mut Replay) -> Result<End, Trouble> {
    let end = session.play(replay).await?;
    if !matches!(end, End::Failed(_)) {
        session.forget_proofs()?;
        session.reset().await?;
    }
    Ok(end)
}

pub(crate) fn note(tried: usize) -> String {
    format!("{} from earlier runs came first", count(tried, "kept failure"))
}
