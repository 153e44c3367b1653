//! The order in which candidates are tried: first what is likeliest to pay for its reset.

use joust_model::{StateSpace, Suspension};

use super::{
    cuts, detours, manner,
    routes::{Router, Suffixes},
    shrinker::{Gain, Halt, Outcome, Shrinker},
    threads, values,
};
use crate::{record::failure::FailureKind, strategy::scenario::Sequence};

/// The candidates that come of editing one unit.
type Edit = fn(&mut Suspension, &Sequence, usize) -> Vec<Sequence>;

/// Goes on until no pass finds a better trace.
pub(super) async fn reduce(shrinker: &mut Shrinker<'_, '_>) -> Result<(), Halt> {
    let has_data = shrinker.session.model.state_space() == StateSpace::WithData;
    let mut router = Router::new(shrinker.session.shared.settings.policy);
    if shrinker.best.kind == FailureKind::Closed {
        blame_earlier_input(shrinker).await?;
    }
    if has_data {
        let threads = threads::threads(&mut shrinker.session.model, &shrinker.scenario.sequence, &shrinker.best);
        shrinker.improve(threads, Gain::Shorter).await?;
    }
    shrinker.improve(manner::quicker(&shrinker.scenario.sequence), Gain::Shorter).await?;
    shrinker.improve(manner::calmer(&shrinker.scenario.sequence), Gain::Shorter).await?;
    let mut likely = if has_data {
        cuts::slices(&mut shrinker.session.model, &shrinker.scenario.sequence)
    } else {
        router.shortcuts(&mut shrinker.session.model, &shrinker.scenario, Suffixes::Few)?
    };
    likely.push(cuts::without_loops(&shrinker.scenario.sequence));
    shrinker.improve(likely, Gain::Shorter).await?;
    for group in cuts::groups(&mut shrinker.session.model, &shrinker.scenario.sequence) {
        let candidate = cuts::without_group(&mut shrinker.session.model, &shrinker.scenario.sequence, &group);
        shrinker.improve(vec![candidate], Gain::Shorter).await?;
    }
    keep_what_is_needed(shrinker).await?;
    loop {
        let before = shrinker.adopted;
        if !has_data {
            follow_routes(shrinker, &mut router).await?;
        }
        sweep(shrinker, cuts::without_neighbours, Gain::Shorter).await?;
        sweep(shrinker, manner::plainer, Gain::Shorter).await?;
        if has_data {
            sweep(shrinker, values::merged, Gain::Shorter).await?;
        }
        if has_data && shrinker.adopted == before {
            let candidates = detours::read_earlier(&mut shrinker.session.model, &shrinker.scenario.sequence);
            shrinker.improve(candidates, Gain::Shorter).await?;
            sweep(shrinker, detours::busier, Gain::Shorter).await?;
        }
        // Simpler values can wait for as long as there is a shorter trace to find.
        if shrinker.adopted == before {
            let candidates = values::simplest(&mut shrinker.session.model, &shrinker.scenario.sequence);
            shrinker.improve(candidates, Gain::Simpler).await?;
            sweep(shrinker, values::simpler_together, Gain::Simpler).await?;
            sweep(shrinker, values::simpler_alone, Gain::Simpler).await?;
        }
        if shrinker.adopted == before {
            blame_earlier_input(shrinker).await?;
        }
        if shrinker.adopted == before {
            return Ok(());
        }
    }
}

/// A hang-up or a stray message may only have been noticed in place of the next reply.
async fn blame_earlier_input(shrinker: &mut Shrinker<'_, '_>) -> Result<(), Halt> {
    if shrinker.best.kind != FailureKind::Silence {
        shrinker.improve(Vec::from_iter(cuts::without_last_input(&shrinker.scenario.sequence)), Gain::Shorter).await?;
    }
    Ok(())
}

async fn follow_routes(shrinker: &mut Shrinker<'_, '_>, router: &mut Router) -> Result<(), Halt> {
    loop {
        let routes = router.shortcuts(&mut shrinker.session.model, &shrinker.scenario, Suffixes::Many)?;
        if shrinker.improve(routes, Gain::Shorter).await? {
            continue;
        }
        let bridges = router.bridges(&mut shrinker.session.model, &shrinker.scenario)?;
        if !shrinker.improve(bridges, Gain::Shorter).await? {
            return Ok(());
        }
    }
}

/// Edits each unit from the last to the first, and one again for as long as that pays.
async fn sweep(shrinker: &mut Shrinker<'_, '_>, edit: Edit, gain: Gain) -> Result<(), Halt> {
    let mut end = shrinker.scenario.sequence.units.len();
    while end > 0 {
        let (mut start, mut candidates) = (end, Vec::new());
        while start > 0 && candidates.len() < shrinker.width() {
            start -= 1;
            candidates.extend(edit(&mut shrinker.session.model, &shrinker.scenario.sequence, start));
        }
        let length = shrinker.scenario.sequence.units.len();
        end = match shrinker.improve(candidates, gain).await? {
            true => (end + shrinker.scenario.sequence.units.len())
                .saturating_sub(length)
                .max(start + 1)
                .min(shrinker.scenario.sequence.units.len()),
            false => start,
        };
    }
    Ok(())
}

/// Finds the needed units from the end. The shortest prefix that still fails with those that are
/// kept ends in the next one. That takes about log n runs for each, and one where all are needed.
async fn keep_what_is_needed(shrinker: &mut Shrinker<'_, '_>) -> Result<(), Halt> {
    // The units from `tail` on are needed.
    let mut sequence = shrinker.scenario.sequence.clone();
    let mut tail = sequence.units.len().saturating_sub(usize::from(!sequence.ends_in_wait));
    let mut stride = tail;
    while tail > 0 {
        // The prefix of length `failing` fails, and no shorter one than `least` is thought to.
        let (mut least, mut failing) = (0, tail);
        while least < failing {
            let lengths: Vec<_> = if least == 0 {
                vec![failing.saturating_sub(stride.max(1))]
            } else {
                let parts = shrinker.width().min(failing - least) + 1;
                (1..parts).map(|part| least + (failing - least) * part / parts).collect()
            };
            let candidates = lengths.iter().map(|&length| sequence.spliced(length..tail, &[])).collect();
            let outcomes = shrinker.test(candidates).await?;
            let first = outcomes.iter().position(|&outcome| outcome != Outcome::Passes).unwrap_or(lengths.len());
            failing = lengths.get(first).copied().unwrap_or(failing);
            least = first.checked_sub(1).map_or(least, |passed| lengths[passed] + 1);
            stride = stride.saturating_mul(2);
        }
        stride = tail - failing + 1;
        sequence.units.drain(failing..tail);
        tail = failing.saturating_sub(1);
        // A candidate may fail before its end, which leaves fewer units than these.
        if shrinker.scenario.sequence.sendings().count() < sequence.sendings().count() {
            sequence = shrinker.scenario.sequence.clone();
            tail = tail.min(sequence.units.len().saturating_sub(1));
        }
    }
    Ok(())
}
