//! The order in which candidates are tried: first what is likeliest to pay for its reset.

use joust_model::{StateSpace, Suspension};

use super::{
    cuts, detours,
    lab::{Gain, Halt, Lab, Outcome},
    manner,
    routes::{Router, Suffixes},
    threads, values,
};
use crate::{record::failure::FailureKind, strategy::scenario::Plot};

/// The candidates that come of editing one unit.
type Edit = fn(&mut Suspension, &Plot, usize) -> Vec<Plot>;

/// Goes on until no pass finds a better trace.
pub(super) async fn reduce(lab: &mut Lab<'_, '_>) -> Result<(), Halt> {
    let has_data = lab.session.model.state_space() == StateSpace::WithData;
    let mut router = Router::new(lab.session.shared.settings.policy);
    if lab.best.kind == FailureKind::Closed {
        blame_earlier_input(lab).await?;
    }
    if has_data {
        let threads = threads::threads(&mut lab.session.model, &lab.scenario.plot, &lab.best);
        lab.improve(threads, Gain::Shorter).await?;
    }
    lab.improve(manner::quicker(&lab.scenario.plot), Gain::Shorter).await?;
    lab.improve(manner::calmer(&lab.scenario.plot), Gain::Shorter).await?;
    let mut likely = if has_data {
        cuts::slices(&mut lab.session.model, &lab.scenario.plot)
    } else {
        router.shortcuts(&mut lab.session.model, &lab.scenario, Suffixes::Few)?
    };
    likely.push(cuts::without_loops(&lab.scenario.plot));
    lab.improve(likely, Gain::Shorter).await?;
    for group in cuts::groups(&mut lab.session.model, &lab.scenario.plot) {
        let candidate = cuts::without_group(&mut lab.session.model, &lab.scenario.plot, &group);
        lab.improve(vec![candidate], Gain::Shorter).await?;
    }
    keep_what_is_needed(lab).await?;
    loop {
        let before = lab.adopted;
        if !has_data {
            follow_routes(lab, &mut router).await?;
        }
        sweep(lab, cuts::without_neighbours, Gain::Shorter).await?;
        sweep(lab, manner::plainer, Gain::Shorter).await?;
        if has_data {
            sweep(lab, values::merged, Gain::Shorter).await?;
        }
        if has_data && lab.adopted == before {
            let candidates = detours::read_earlier(&mut lab.session.model, &lab.scenario.plot);
            lab.improve(candidates, Gain::Shorter).await?;
            sweep(lab, detours::busier, Gain::Shorter).await?;
        }
        // Simpler values can wait for as long as there is a shorter trace to find.
        if lab.adopted == before {
            let candidates = values::simplest(&mut lab.session.model, &lab.scenario.plot);
            lab.improve(candidates, Gain::Simpler).await?;
            sweep(lab, values::simpler_together, Gain::Simpler).await?;
            sweep(lab, values::simpler_alone, Gain::Simpler).await?;
        }
        if lab.adopted == before {
            blame_earlier_input(lab).await?;
        }
        if lab.adopted == before {
            return Ok(());
        }
    }
}

/// A hang-up or a stray message may only have been noticed in place of the next reply.
async fn blame_earlier_input(lab: &mut Lab<'_, '_>) -> Result<(), Halt> {
    if lab.best.kind != FailureKind::Silence {
        lab.improve(Vec::from_iter(cuts::without_last_input(&lab.scenario.plot)), Gain::Shorter).await?;
    }
    Ok(())
}

async fn follow_routes(lab: &mut Lab<'_, '_>, router: &mut Router) -> Result<(), Halt> {
    loop {
        let routes = router.shortcuts(&mut lab.session.model, &lab.scenario, Suffixes::Many)?;
        if lab.improve(routes, Gain::Shorter).await? {
            continue;
        }
        let bridges = router.bridges(&mut lab.session.model, &lab.scenario)?;
        if !lab.improve(bridges, Gain::Shorter).await? {
            return Ok(());
        }
    }
}

/// Edits each unit from the last to the first, and one again for as long as that pays.
async fn sweep(lab: &mut Lab<'_, '_>, edit: Edit, gain: Gain) -> Result<(), Halt> {
    let mut end = lab.scenario.plot.units.len();
    while end > 0 {
        let (mut start, mut candidates) = (end, Vec::new());
        while start > 0 && candidates.len() < lab.width() {
            start -= 1;
            candidates.extend(edit(&mut lab.session.model, &lab.scenario.plot, start));
        }
        let length = lab.scenario.plot.units.len();
        end = match lab.improve(candidates, gain).await? {
            true => (end + lab.scenario.plot.units.len())
                .saturating_sub(length)
                .max(start + 1)
                .min(lab.scenario.plot.units.len()),
            false => start,
        };
    }
    Ok(())
}

/// Finds the needed units from the end. The shortest prefix that still fails with those that are
/// kept ends in the next one. That takes about log n runs for each, and one where all are needed.
async fn keep_what_is_needed(lab: &mut Lab<'_, '_>) -> Result<(), Halt> {
    // The units from `tail` on are needed.
    let mut plot = lab.scenario.plot.clone();
    let mut tail = plot.units.len().saturating_sub(usize::from(!plot.ends_in_wait));
    let mut stride = tail;
    while tail > 0 {
        // The prefix of length `failing` fails, and no shorter one than `least` is thought to.
        let (mut least, mut failing) = (0, tail);
        while least < failing {
            let lengths: Vec<_> = if least == 0 {
                vec![failing.saturating_sub(stride.max(1))]
            } else {
                let parts = lab.width().min(failing - least) + 1;
                (1..parts).map(|part| least + (failing - least) * part / parts).collect()
            };
            let candidates = lengths.iter().map(|&length| plot.spliced(length..tail, &[])).collect();
            let outcomes = lab.test(candidates).await?;
            let first = outcomes.iter().position(|&outcome| outcome != Outcome::Passes).unwrap_or(lengths.len());
            failing = lengths.get(first).copied().unwrap_or(failing);
            least = first.checked_sub(1).map_or(least, |passed| lengths[passed] + 1);
            stride = stride.saturating_mul(2);
        }
        stride = tail - failing + 1;
        plot.units.drain(failing..tail);
        tail = failing.saturating_sub(1);
        // A candidate may fail before its end, which leaves fewer units than these.
        if lab.scenario.plot.shots().count() < plot.shots().count() {
            plot = lab.scenario.plot.clone();
            tail = tail.min(plot.units.len().saturating_sub(1));
        }
    }
    Ok(())
}
