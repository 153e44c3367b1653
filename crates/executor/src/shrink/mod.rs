//! Makes a failing trace short, by trying shorter ones that the model suggests on the live SUT.
//!
//! `passes` decides what to try next. It takes *candidates*, which are edited sequences, from `cuts`,
//! `races`, `faults`, `threads`, `routes`, `manner`, `values` and `detours`. The `shrinker` has each one mended on the model, runs it as
//! a `trial` here or on a job of the `idle_jobs`, and keeps the best.

mod cuts;
mod detours;
mod faults;
pub(crate) mod idle_jobs;
mod manner;
mod mend;
pub(crate) mod other_reads;
mod passes;
mod races;
mod routes;
mod shrinker;
mod threads;
pub(crate) mod trial;
mod values;

use crate::{
    avoidance::Avoidance,
    explain::hints,
    job::Job,
    record::{
        failure::{Failure, FailureKind},
        summary::Trouble,
    },
    recorder::Unlogged,
    settings::Reset,
    strategy::scenario::{Scenario, Unit},
    wire::clock,
};
use idle_jobs::IdleJobs;
pub(crate) use manner::calm_until;
use shrinker::{CONFIRMATIONS, Halt, Shrinker};
use trial::{Start, Trial};

/// Replaces `failure` each time a shorter trace fails in the same way. No such trace has what is `avoided`.
pub(crate) async fn shrink(
    job: &mut Job<'_>,
    recorder: &mut Unlogged,
    avoided: &Avoidance,
    idle_jobs: &IdleJobs,
    failure: &mut Failure,
) -> Result<(), Trouble> {
    let settings = &job.shared.settings;
    let scenario = Scenario::of(&mut job.model, settings, failure)?;
    if !scenario.is_whole {
        return Ok(());
    }
    let as_seen = failure.clone();
    let mut shrinker = Shrinker::new(job, recorder, avoided, idle_jobs, failure, scenario);
    let mut is_searching = true;
    let outcome =
        clock::within(settings.limits.shrink, search_and_confirm(&mut shrinker, as_seen, &mut is_searching)).await;
    if outcome.is_none() {
        // Of a long silence there may be time for one confirmation only, which is no loss.
        shrinker.counts().ran_out |= is_searching || shrinker.counts().tries == 0;
        shrinker.job.episode.abandon();
    }
    outcome.unwrap_or(Ok(()))
}

async fn search_and_confirm(
    shrinker: &mut Shrinker<'_, '_>,
    as_seen: Failure,
    is_searching: &mut bool,
) -> Result<(), Trouble> {
    loop {
        *is_searching = true;
        match passes::reduce(shrinker).await {
            Ok(()) => {}
            Err(Halt::OutOfTime) => shrinker.counts().ran_out = true,
            Err(Halt::Trouble(trouble)) => return Err(trouble),
        }
        *is_searching = false;
        // A difference from the reference has an examination of its own.
        if shrinker.best.difference.is_some() {
            return Ok(());
        }
        let had_retries = shrinker.is_flaky || shrinker.needs_luck();
        confirm(shrinker, if had_retries { shrinker.race_runs + 1 } else { CONFIRMATIONS }).await?;
        let counts = *shrinker.counts();
        if needs_earlier_episode(shrinker) {
            let reset = &shrinker.job.shared.settings.reset;
            if shrinker.recorder.tally.resets == 0 {
                // The failure needed no reset, and the shorter ones came of what it had left behind.
                *shrinker.reported = as_seen;
                shrinker.reported.hints.push(hints::not_shrunk(reset));
            } else {
                shrinker.reported.hints.push(hints::incomplete_reset(reset));
            }
            return Ok(());
        }
        if had_retries || counts.ran_out || counts.reproduced == counts.tries {
            return Ok(());
        }
        shrinker.distrust_passes();
    }
}

/// Counts how often the best trace fails from a fresh start.
async fn confirm(shrinker: &mut Shrinker<'_, '_>, tries: u32) -> Result<(), Trouble> {
    let sequence = shrinker.scenario.sequence.clone();
    // One pass of a long trace says little, and neither does one of a trace that does not fail again anyway.
    let passes_when_calm = !shrinker.counts().ran_out && shrinker.needs_stress();
    let mut trial = Trial { start: Start::Fresh, runs: 1, repeats: 0, ..shrinker.trial(sequence) };
    let short_response = trial.response.take();
    shrinker.counts().reproduced = 0;
    shrinker.counts().tries = 0;
    shrinker.counts().needs_stress = false;
    let is_race = trial.sequence.units.iter().any(Unit::overlaps);
    // A race that has not come back gets as many tries as a replay would give it.
    let most = if is_race { tries.max(shrinker.job.shared.settings.limits.tries) } else { tries };
    for done in 0..most {
        let reproduced = shrinker.counts().reproduced;
        if (done == CONFIRMATIONS && reproduced == done) || (done >= tries && reproduced > 0) {
            break;
        }
        let found = trial.run(shrinker.job, shrinker.recorder).await?;
        shrinker.counts().tries += 1;
        // A replay also gives a race its further tries after the usual reset, when the SUT is warm.
        if is_race {
            trial.start = Start::Reset;
        }
        let Some(found) = found else { continue };
        shrinker.counts().reproduced += 1;
        shrinker.counts().needs_stress = passes_when_calm;
        if found.kind == FailureKind::Silence && trial.response.is_none() {
            // This one was waited for in full, so it can be reported, and the others need not be.
            trial.response = short_response;
            if shrinker.adopted > 0 {
                shrinker.report(found);
            }
        }
    }
    Ok(())
}

/// Whether the failure never comes from a fresh start, and there is a sign that the reset is why.
fn needs_earlier_episode(shrinker: &Shrinker<'_, '_>) -> bool {
    let restarts = shrinker.job.shared.settings.reset.iter().any(|step| matches!(step, Reset::Restart));
    // A short silence after a reset proves nothing.
    let came_after_reset =
        shrinker.recorder.tally.resets > 0 || (shrinker.adopted > 0 && shrinker.best.kind != FailureKind::Silence);
    let may_be_luck = shrinker.is_flaky || shrinker.scenario.is_chancy;
    shrinker.reported.never_came_back() && came_after_reset && !restarts && !may_be_luck
}
