//! Failures of earlier runs, which are tried before anything else.

use joust_core::count;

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
/// One that fails is then put on the record.
pub(crate) async fn retry(
    session: &mut Session<'_>,
    kept: &Kept,
    findings: &mut Findings,
) -> Result<Option<Failure>, Trouble> {
    let mut replay = Replay::new(&mut session.board(), std::slice::from_ref(&kept.failure))?;
    let mark = session.leave_record();
    session.provokes_death = kept.failure.on_disconnect;
    let end = session.play(&mut replay).await;
    session.resume_record(mark);
    if let End::Failed(failure) = end? {
        session.record_steps(&failure.steps)?;
        findings.notes.push(format!("the kept failure {} is back", kept.name));
        return Ok(Some(*failure));
    }
    findings.notes.extend(replay.obstacle(&format!("the kept failure {}", kept.name)).map(|trouble| trouble.reason));
    Ok(None)
}

pub(crate) fn note(tried: usize) -> String {
    format!("{} from earlier runs came first", count(tried, "kept failure"))
}
