//! Makes a failing trace short, by trying shorter ones that the model suggests on the live SUT.
//!
//! `passes` decides what to try next. It takes *candidates*, which are edited plots, from `cuts`,
//! `threads`, `routes`, `manner`, `values` and `detours`. The `lab` has each one mended on the model, runs it as
//! a `trial` here or on a job of the `crew`, and keeps the best.

pub(crate) mod crew;
mod cuts;
mod detours;
mod lab;
mod manner;
mod mend;
mod passes;
mod routes;
mod threads;
mod trial;
mod values;

use crate::{
    record::{
        failure::{Failure, FailureKind},
        summary::Trouble,
    },
    session::{Session, hints},
    settings::Reset,
    strategy::scenario::{Scenario, Unit},
    wire::clock,
};
use crew::Crew;
use lab::{CONFIRMATIONS, Halt, Lab, RETRIES};
use trial::{Start, Trial};

/// Replaces `failure` each time a shorter trace fails in the same way. The session is off the record.
pub(crate) async fn shrink(session: &mut Session<'_>, crew: &Crew, failure: &mut Failure) -> Result<(), Trouble> {
    let settings = &session.shared.settings;
    let scenario = Scenario::of(&mut session.model, settings, failure)?;
    if !scenario.is_whole {
        return Ok(());
    }
    session.avoided.new_episode();
    let mut lab = Lab::new(session, crew, failure, scenario);
    let mut is_searching = true;
    let outcome = clock::within(settings.limits.shrink, search_and_confirm(&mut lab, &mut is_searching)).await;
    if outcome.is_none() {
        // Of a long silence there may be time for one confirmation only, which is no loss.
        lab.counts().ran_out |= is_searching || lab.counts().tries == 0;
        lab.session.abandon_episode();
    }
    outcome.unwrap_or(Ok(()))
}

async fn search_and_confirm(lab: &mut Lab<'_, '_>, is_searching: &mut bool) -> Result<(), Trouble> {
    loop {
        *is_searching = true;
        match passes::reduce(lab).await {
            Ok(()) => {}
            Err(Halt::OutOfTime) => lab.counts().ran_out = true,
            Err(Halt::Trouble(trouble)) => return Err(trouble),
        }
        *is_searching = false;
        let had_retries = lab.is_flaky || lab.needs_luck();
        confirm(lab, if had_retries { RETRIES + 1 } else { CONFIRMATIONS }).await?;
        let counts = *lab.counts();
        if needs_earlier_episode(lab) {
            lab.reported.hints.push(hints::incomplete_reset(&lab.session.shared.settings.reset));
            return Ok(());
        }
        if had_retries || counts.ran_out || counts.reproduced == counts.tries {
            return Ok(());
        }
        lab.distrust_passes();
    }
}

/// Counts how often the best trace fails from a fresh start.
async fn confirm(lab: &mut Lab<'_, '_>, tries: u32) -> Result<(), Trouble> {
    let plot = lab.scenario.plot.clone();
    let calm = manner::calm_until(&plot, plot.units.len());
    // One pass of a long trace says little, and neither does one of a trace that does not fail again anyway.
    let passes_when_calm = manner::stress(&plot) > 0 && !lab.counts().ran_out && lab.verdict_on(&calm) == Some(false);
    let mut trial = Trial { start: Start::Fresh, runs: 1, ..lab.trial(plot) };
    let short_response = trial.response.take();
    (lab.counts().reproduced, lab.counts().tries) = (0, 0);
    lab.counts().needs_stress = false;
    for _ in 0..tries {
        let found = trial.run(lab.session).await?;
        lab.counts().tries += 1;
        // A replay also gives a race its further tries after the usual reset, when the SUT is warm.
        if trial.plot.units.iter().any(Unit::overlaps) {
            trial.start = Start::Reset;
        }
        let Some(found) = found else { continue };
        lab.counts().reproduced += 1;
        lab.counts().needs_stress = passes_when_calm;
        if found.kind == FailureKind::Silence && trial.response.is_none() {
            // This one was waited for in full, so it can be reported, and the others need not be.
            trial.response = short_response;
            if lab.adopted > 0 {
                lab.report(found);
            }
        }
    }
    Ok(())
}

/// Whether the failure never comes from a fresh start, and there is a sign that the reset is why.
fn needs_earlier_episode(lab: &Lab<'_, '_>) -> bool {
    let restarts = lab.session.shared.settings.reset.iter().any(|step| matches!(step, Reset::Restart));
    // A short silence after a reset proves nothing.
    let came_after_reset = lab.session.tally.resets > 0 || (lab.adopted > 0 && lab.best.kind != FailureKind::Silence);
    let may_be_luck = lab.is_flaky || lab.scenario.is_chancy;
    lab.reported.never_came_back() && came_after_reset && !restarts && !may_be_luck
}
