//! The order in which candidates are tried: first what is likeliest to pay for its reset.

use joust_model::{StateSpace, Suspension};

use super::{
    cuts, detours, faults, manner, races,
    routes::{Router, Suffixes},
    shrinker::{Gain, Halt, Outcome, Shrinker},
    threads, values,
};
use crate::{
    record::failure::FailureKind,
    strategy::scenario::{Sequence, Unit},
};

/// The pairs of inputs that are tried as a race that seldom shows, and how often each is.
const RACE_PAIRS: usize = 4;
const RACE_ROUNDS: usize = 30;
/// A fault may have to hit the leader, which any node may be after a restart.
const ROUNDS_PER_NODE: usize = 2;
/// The parts of `limits.shrink` that such tries may take.
const TIME_FOR_RACES: f64 = 0.25;
const TIME_FOR_FAULTS: f64 = 0.5;
const FEW_UNITS: usize = 8;

/// The candidates that come of editing one unit.
type Edit = fn(&mut Suspension, &Sequence, usize) -> Vec<Sequence>;

/// One way to come by candidates. Most are named after the function that makes them.
#[derive(Clone, Copy)]
enum Pass {
    BlameHangUp,
    BlameEarlierInput,
    /// The likeliest pair of inputs that overlap, once.
    Race,
    /// Each likely pair many times, if the failure is known to need stress.
    RareRace,
    Endings,
    Threads,
    Quicker,
    Calmer,
    Reversed,
    Slices,
    Related,
    Items,
    Shortcuts,
    Groups,
    KeepWhatIsNeeded,
    Routes,
    ReadEarlier,
    Simplest,
    /// `KeepWhatIsNeeded`, unless so little is left that a sweep takes fewer runs.
    KeepWhatIsNeededOfMany,
    Sweep(Edit, Gain),
}

struct Passes {
    /// These cut much at once, and run once.
    opening: &'static [Pass],
    /// A tier runs only when those before it have found nothing more.
    tiers: &'static [&'static [Pass]],
}

const WITHOUT_NEIGHBOURS: Pass = Pass::Sweep(cuts::without_neighbours, Gain::Shorter);
const PLAINER: Pass = Pass::Sweep(manner::plainer, Gain::Shorter);

/// States can be listed, so there are other routes to them.
const FINITE: Passes = Passes {
    opening: &[Pass::BlameHangUp, Pass::Quicker, Pass::Calmer, Pass::Shortcuts, Pass::Groups, Pass::KeepWhatIsNeeded],
    tiers: &[&[Pass::Routes, WITHOUT_NEIGHBOURS, PLAINER], &[Pass::BlameEarlierInput]],
};

/// Simpler values can wait for as long as there is a shorter trace to find.
const WITH_DATA: Passes = Passes {
    opening: &[
        Pass::BlameHangUp,
        Pass::Race,
        Pass::Endings,
        Pass::Threads,
        Pass::Quicker,
        Pass::Calmer,
        Pass::RareRace,
        Pass::Slices,
        Pass::Groups,
        Pass::KeepWhatIsNeeded,
    ],
    tiers: &[
        &[WITHOUT_NEIGHBOURS, PLAINER, Pass::Sweep(values::merged, Gain::Shorter)],
        &[Pass::ReadEarlier, Pass::Sweep(detours::busier, Gain::Shorter)],
        &[
            Pass::Simplest,
            Pass::Sweep(values::simpler_together, Gain::Simpler),
            Pass::Sweep(values::simpler_alone, Gain::Simpler),
        ],
        &[Pass::BlameEarlierInput],
    ],
};

/// The model knows nothing of what the inputs do, so there are only their arguments to go by.
const WITH_INPUTS_ONLY: Passes = Passes {
    opening: &[Pass::BlameHangUp, Pass::Related, Pass::Calmer, Pass::Groups, Pass::KeepWhatIsNeeded],
    tiers: &[
        &[WITHOUT_NEIGHBOURS, PLAINER],
        &[
            Pass::Simplest,
            Pass::Sweep(values::simpler_together, Gain::Simpler),
            Pass::Sweep(values::simpler_alone, Gain::Simpler),
        ],
    ],
};

/// The names of items tell what belongs together, and any request may need luck to be accepted.
const WITH_OPERATIONS: Passes = Passes {
    opening: &[Pass::BlameHangUp, Pass::Items, Pass::Calmer, Pass::Reversed, Pass::KeepWhatIsNeeded],
    tiers: &[&[WITHOUT_NEIGHBOURS, PLAINER], &[Pass::Sweep(values::simpler_together, Gain::Simpler)]],
};

/// Each run restarts all nodes, so no value is made simpler.
const WITH_FAULTS: Passes = Passes {
    opening: &[Pass::KeepWhatIsNeededOfMany],
    tiers: &[&[Pass::Sweep(faults::without_one, Gain::Shorter)], &[PLAINER]],
};

/// Cuts a trace of a SUT under faults down to the last of them.
async fn cut_to_last_faults(shrinker: &mut Shrinker<'_, '_>) -> Result<(), Halt> {
    let cluster = &shrinker.job.shared.settings.cluster;
    let model = &mut shrinker.job.model;
    let sequence = &shrinker.scenario.sequence;
    let trace = faults::Trace::of(model, manner::calm_until(sequence, sequence.units.len()), &shrinker.best);
    let cores = trace.as_ref().map(|trace| trace.cores(model, cluster)).unwrap_or_default();
    let mut candidates = trace.map(|trace| trace.others(model, cluster)).unwrap_or_default();
    let rounds = faults::last_round(sequence);
    // With no request there is no wrong reply.
    candidates.extend(rounds.into_iter().filter(|round| {
        shrinker.best.kind != FailureKind::Output
            || shrinker.best.recovery_us.is_some()
            || round.sendings().next().is_some()
    }));
    let adopted = shrinker.adopted;
    shrinker.insist(&cores, ROUNDS_PER_NODE * cluster.nodes.len(), TIME_FOR_FAULTS).await?;
    if shrinker.adopted == adopted {
        shrinker.improve(candidates, Gain::Shorter).await?;
    }
    Ok(())
}

/// Goes on until no pass finds a better trace.
pub(super) async fn reduce(shrinker: &mut Shrinker<'_, '_>) -> Result<(), Halt> {
    if !shrinker.job.shared.settings.cluster.faults.is_empty() {
        cut_to_last_faults(shrinker).await?;
    }
    let passes = match shrinker.job.model.state_space() {
        _ if shrinker.scenario.sequence.faults() > 0 => WITH_FAULTS,
        StateSpace::Finite => FINITE,
        StateSpace::WithData if shrinker.job.model.outline().needs_reference => WITH_INPUTS_ONLY,
        StateSpace::WithData if shrinker.job.model.outline().api.is_some() => WITH_OPERATIONS,
        StateSpace::WithData => WITH_DATA,
    };
    let mut router = Router::new(shrinker.job.shared.settings.policy);
    for &pass in passes.opening {
        if finish_race(shrinker).await? {
            return Ok(());
        }
        run(pass, shrinker, &mut router).await?;
    }
    let mut tier = 0;
    while let Some(&passes) = passes.tiers.get(tier) {
        if finish_race(shrinker).await? {
            return Ok(());
        }
        let before = shrinker.adopted;
        for &pass in passes {
            run(pass, shrinker, &mut router).await?;
        }
        tier = if shrinker.adopted == before { tier + 1 } else { 0 };
    }
    Ok(())
}

/// No trace can be shorter if it has just the two inputs that race, what they need, and what shows it. Such a one
/// gets the simplest values. Tells whether it is one.
async fn finish_race(shrinker: &mut Shrinker<'_, '_>) -> Result<bool, Halt> {
    let sequence = &shrinker.scenario.sequence;
    let is_race = shrinker.best.kind == FailureKind::Output
        && shrinker.best.rule.is_none()
        && sequence.faults() == 0
        && sequence.units.iter().any(Unit::overlaps);
    if !is_race || !races::is_least(&mut shrinker.job.model, shrinker.avoided, sequence) {
        return Ok(false);
    }
    // The replies to the two may show it without the read.
    if sequence.units.last().is_some_and(|last| !last.overlaps()) {
        let unread = sequence.spliced(sequence.units.len() - 1..sequence.units.len(), &[]);
        shrinker.improve(vec![unread], Gain::Shorter).await?;
    }
    let simplest = values::simplest(&mut shrinker.job.model, &shrinker.scenario.sequence);
    shrinker.improve(simplest, Gain::Simpler).await?;
    let sequence = &shrinker.scenario.sequence;
    let calm = manner::calm_until(sequence, sequence.units.len());
    Ok(!shrinker.improve(vec![calm], Gain::Shorter).await? && shrinker.needs_stress())
}

async fn try_races(shrinker: &mut Shrinker<'_, '_>, pairs: usize, rounds: usize) -> Result<(), Halt> {
    let cores = races::cores(&mut shrinker.job.model, shrinker.avoided, &shrinker.scenario.sequence, pairs);
    shrinker.insist(&cores, rounds, TIME_FOR_RACES).await
}

async fn run(pass: Pass, shrinker: &mut Shrinker<'_, '_>, router: &mut Router) -> Result<(), Halt> {
    let model = &mut shrinker.job.model;
    let sequence = &shrinker.scenario.sequence;
    let and_without_loops = |mut likely: Vec<Sequence>| {
        likely.push(cuts::without_loops(sequence));
        likely
    };
    let (candidates, gain) = match pass {
        Pass::BlameHangUp if shrinker.best.kind != FailureKind::Closed => return Ok(()),
        Pass::BlameHangUp | Pass::BlameEarlierInput => return blame_earlier_input(shrinker).await,
        Pass::Race => return try_races(shrinker, 1, 1).await,
        Pass::RareRace => {
            return if shrinker.needs_stress() { try_races(shrinker, RACE_PAIRS, RACE_ROUNDS).await } else { Ok(()) };
        }
        Pass::Groups => return drop_groups(shrinker).await,
        Pass::KeepWhatIsNeededOfMany if sequence.units.len() <= FEW_UNITS => return Ok(()),
        Pass::KeepWhatIsNeeded | Pass::KeepWhatIsNeededOfMany => return keep_what_is_needed(shrinker).await,
        Pass::Routes => return follow_routes(shrinker, router).await,
        Pass::Sweep(edit, gain) => return sweep(shrinker, edit, gain).await,
        Pass::Endings => (cuts::endings(model, sequence), Gain::Shorter),
        Pass::Threads => (threads::threads(model, sequence, &shrinker.best), Gain::Shorter),
        Pass::Related => (threads::related(model, sequence), Gain::Shorter),
        Pass::Items => (threads::of_items(model, sequence), Gain::Shorter),
        Pass::Quicker => (manner::quicker(sequence), Gain::Shorter),
        Pass::Calmer => (manner::calmer(sequence), Gain::Shorter),
        Pass::Reversed => (manner::calm_and_reversed(sequence), Gain::Shorter),
        Pass::Slices => (and_without_loops(cuts::slices(model, sequence)), Gain::Shorter),
        Pass::Shortcuts => {
            (and_without_loops(router.shortcuts(model, &shrinker.scenario, Suffixes::Few)?), Gain::Shorter)
        }
        Pass::ReadEarlier => (detours::read_earlier(model, sequence), Gain::Shorter),
        Pass::Simplest => (values::simplest(model, sequence), Gain::Simpler),
    };
    shrinker.improve(candidates, gain).await.map(drop)
}

async fn drop_groups(shrinker: &mut Shrinker<'_, '_>) -> Result<(), Halt> {
    for group in cuts::groups(&mut shrinker.job.model, &shrinker.scenario.sequence) {
        let candidate = cuts::without_group(&mut shrinker.job.model, &shrinker.scenario.sequence, &group);
        shrinker.improve(vec![candidate], Gain::Shorter).await?;
    }
    Ok(())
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
        let routes = router.shortcuts(&mut shrinker.job.model, &shrinker.scenario, Suffixes::Many)?;
        if shrinker.improve(routes, Gain::Shorter).await? {
            continue;
        }
        let bridges = router.bridges(&mut shrinker.job.model, &shrinker.scenario)?;
        if !shrinker.improve(bridges, Gain::Shorter).await? {
            return Ok(());
        }
    }
}

/// Edits each unit from the last to the first, and one again for as long as that pays.
async fn sweep(shrinker: &mut Shrinker<'_, '_>, edit: Edit, gain: Gain) -> Result<(), Halt> {
    let mut end = shrinker.scenario.sequence.units.len();
    while end > 0 {
        let mut start = end;
        let mut candidates = Vec::new();
        while start > 0 && candidates.len() < shrinker.width() {
            start -= 1;
            candidates.extend(edit(&mut shrinker.job.model, &shrinker.scenario.sequence, start));
        }
        let length = shrinker.scenario.sequence.units.len();
        end = if shrinker.improve(candidates, gain).await? {
            let left = shrinker.scenario.sequence.units.len();
            (end + left).saturating_sub(length).max(start + 1).min(left)
        } else {
            start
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
        let mut least = 0;
        let mut failing = tail;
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
