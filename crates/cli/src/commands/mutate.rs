//! `joust mutate`: the strategy against faulty copies of the specification, in simulated time.

use std::{fmt::Write, time::Duration};

use joust_executor::{Header, Puzzle, Reset, Run, Settings, Simulated, Summary, Verdict};
use joust_model::{FaultKind, FaultSite, Random, Suspension, count, printable};
use joust_spec::MutationKind;
use rand::{RngExt, SeedableRng};
use serde::Serialize;

use crate::{
    args::MutateArgs,
    config::Setup,
    output::{self, Exit, Stop},
    planted::{self, Planted},
};

const DEFAULT_STEPS: u64 = 2000;
const LISTED: usize = 10;

#[derive(Serialize)]
struct Trial {
    kind: String,
    fault: String,
    caught: bool,
    steps: u64,
    inputs: u64,
    resets: u64,
}

/// The trials of one kind of fault.
#[derive(Default)]
struct Batch {
    trials: Vec<Trial>,
    conforming: usize,
    unplayable: usize,
}

impl Batch {
    fn add(&mut self, trial: Option<Trial>) {
        self.unplayable += usize::from(trial.is_none());
        self.trials.extend(trial);
    }
}

#[derive(Serialize)]
struct Results {
    seed: u64,
    mutants: usize,
    caught: usize,
    /// Drawn and left out, since no test can show them.
    conforming: usize,
    /// Left out, since Joust found no message for one of their replies.
    unplayable: usize,
    trials: Vec<Trial>,
}

pub(super) fn mutate(args: &MutateArgs) -> Exit {
    let mut setup = Setup::of(&args.file)?.without_operations()?;
    let settings = &mut setup.settings;
    if let Some(plain) = args.objective {
        settings.objective = super::run::objective(plain);
        setup.goal = None;
    }
    settings.seed = args.seed.unwrap_or(settings.seed);
    settings.reset_cost = args.reset_cost.or(settings.cost_of_reset().map(|cost| cost as u32));
    settings.reset = Vec::from_iter((setup.sut.is_none() || !settings.reset.is_empty()).then_some(Reset::Restart));
    settings.ready = None;
    settings.reset_first = false;
    settings.is_reset_assumed = false;
    settings.cluster = Default::default();
    let limits = &mut settings.limits;
    limits.steps = args.steps.or(limits.steps).or(limits.inputs.is_none().then_some(DEFAULT_STEPS));
    limits.time = None;
    limits.shrink = Duration::ZERO;
    let mut results =
        Results { seed: settings.seed, mutants: 0, caught: 0, conforming: 0, unplayable: 0, trials: Vec::new() };
    let setup = &setup;
    let kinds = Planted::fit_for(&setup.spec);
    simulated_time()?.block_on(control(setup))?;
    let outcomes: Vec<_> = std::thread::scope(|scope| {
        let threads: Vec<_> = kinds.iter().map(|&kind| scope.spawn(move || batch(setup, kind, args.mutants))).collect();
        threads.into_iter().map(|thread| thread.join()).collect()
    });
    for outcome in outcomes {
        let batch = outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
        results.trials.extend(batch.trials);
        results.conforming += batch.conforming;
        results.unplayable += batch.unplayable;
    }
    results.mutants = results.trials.len();
    results.caught = results.trials.iter().filter(|trial| trial.caught).count();
    if args.json { output::print_json(&results) } else { output::print(&text(&results, &kinds, setup)) }.map(|()| 0)
}

fn simulated_time() -> Result<tokio::runtime::Runtime, Stop> {
    tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build().map_err(Stop::error)
}

fn simulated(setup: &Setup, model: Suspension, seed: u64) -> Simulated {
    Simulated::new(model, setup.settings.wire.clone(), super::simulate::pace(setup, Duration::ZERO), seed)
}

async fn play(setup: &Setup, sut: &mut Simulated, seed: u64) -> Result<Summary, Stop> {
    let settings = Settings { seed, ..setup.settings.clone() };
    let header =
        Header { spec_file: setup.spec.source().name().to_owned(), ..Header::new(setup.spec.outline(), &settings) };
    let run = Run::new(header, settings, Box::new(()));
    let job = run.job(0, setup.model()?, sut).await;
    Ok(run.finish([job]).summary)
}

/// A failure says nothing of a mutant if the specification itself fails as a SUT.
async fn control(setup: &Setup) -> Result<(), Stop> {
    let seed = setup.settings.seed;
    let mut sut = simulated(setup, Suspension::new(setup.spec.sampled_model()), seed);
    let summary = play(setup, &mut sut, seed).await?;
    let cause = match (unanswerable(&mut sut), sut.error(), &summary.failure, &summary.trouble) {
        (Some(line), ..) => format!("it finds no message for the reply on line {line}"),
        (_, Some(error), ..) => setup.settings.secrets.text(&error.to_string()),
        (.., Some(failure), _) => format!("with no fault planted, it fails at {}", failure.observed),
        (.., Some(trouble)) if summary.verdict == Verdict::Error => trouble.reason.clone(),
        _ => return Ok(()),
    };
    Err(Stop::error(format!(
        "Joust cannot play {} as a SUT, so no mutant can be judged: {cause}",
        setup.spec.source().name()
    )))
}

/// The line of a reply that the simulation could not get right.
fn unanswerable(sut: &mut Simulated) -> Option<u32> {
    sut.take_puzzles()
        .into_iter()
        .find_map(|puzzle| if let Puzzle::Unanswerable { line } = puzzle { Some(line) } else { None })
}

fn batch(setup: &Setup, kind: Planted, mutants: u32) -> Result<Batch, Stop> {
    let runtime = simulated_time()?;
    let mut bench = Bench { setup, kind, random: Random::seed_from_u64(setup.settings.seed) };
    runtime.block_on(async {
        match kind {
            Planted::Step(kind) => bench.wrong_steps(kind, mutants).await,
            Planted::Data(kind) => bench.slips(kind, mutants).await,
        }
    })
}

struct Bench<'a> {
    setup: &'a Setup,
    kind: Planted,
    random: Random,
}

impl Bench<'_> {
    async fn wrong_steps(&mut self, kind: FaultKind, mutants: u32) -> Result<Batch, Stop> {
        let spec = &self.setup.spec;
        let mut batch = Batch::default();
        let explain = |error| Stop::from(spec.explain(error));
        let mut model = Suspension::new(spec.sampled_model());
        let site = FaultSite::survey(&mut model).map_err(explain)?;
        self.random.set_stream(kind as u64);
        for _ in 0..mutants {
            let (fault, conforming) = site.draw_observable(&mut model, kind, &mut self.random).map_err(explain)?;
            batch.conforming += conforming;
            let Some(fault) = fault else { break };
            let description = fault.describe(&mut model);
            let seed = self.random.random();
            let mut sut = simulated(self.setup, model, seed).with_fault(Some(fault));
            batch.add(self.trial(&mut sut, &description, seed).await?);
            model = sut.into_model();
        }
        Ok(batch)
    }

    async fn slips(&mut self, kind: MutationKind, mutants: u32) -> Result<Batch, Stop> {
        let spec = &self.setup.spec;
        let mut batch = Batch::default();
        self.random.set_stream(kind as u64);
        for mutation in planted::shuffled(spec, kind, &mut self.random).into_iter().take(mutants as usize) {
            let seed = self.random.random();
            let mut sut = simulated(self.setup, Suspension::new(spec.mutated(&mutation).sampled_model()), seed);
            batch.add(self.trial(&mut sut, &mutation.description, seed).await?);
        }
        Ok(batch)
    }

    /// `None` if the simulation went wrong where the mutant need not have.
    async fn trial(&self, sut: &mut Simulated, fault: &str, seed: u64) -> Result<Option<Trial>, Stop> {
        let setup = self.setup;
        let summary = play(setup, sut, seed).await?;
        if unanswerable(sut).is_some() && summary.verdict != Verdict::Pass {
            return Ok(None);
        }
        // A slip can make an expression fail, which is how the mutant crashes.
        let caught = summary.verdict == Verdict::Fail || sut.error().is_some();
        if !caught
            && summary.verdict == Verdict::Error
            && let Some(trouble) = &summary.trouble
        {
            return Err(Stop::error(&trouble.reason));
        }
        let fault = setup.settings.secrets.text(fault);
        let tally = summary.tally;
        Ok(Some(Trial {
            kind: self.kind.to_string(),
            fault,
            caught,
            steps: tally.steps,
            inputs: tally.inputs,
            resets: tally.resets,
        }))
    }
}

fn text(results: &Results, kinds: &[Planted], setup: &Setup) -> String {
    let Results { seed, mutants, caught, conforming, unplayable, trials } = results;
    let share = 100.0 * *caught as f64 / (*mutants).max(1) as f64;
    let mut out = format!(
        "{}: caught {caught} of {} ({share:.0}%), seed {seed}\n",
        printable(setup.spec.name()),
        count(*mutants, "mutant")
    );
    _ = writeln!(
        out,
        "\n{:<13}{:>9}{:>15}{:>9}{:>9}{:>23}",
        "fault", "caught", "steps: median", "90%", "most", "mean inputs + resets"
    );
    for kind in kinds.iter().map(Planted::to_string) {
        let own = || trials.iter().filter(|trial| trial.kind == kind);
        let mut steps: Vec<_> = own().filter(|trial| trial.caught).map(|trial| trial.steps).collect();
        steps.sort_unstable();
        let at = |tenths: usize| {
            steps.get((steps.len() * tenths).div_ceil(10).saturating_sub(1)).map_or("-".to_owned(), u64::to_string)
        };
        let cost: u64 = own().filter(|trial| trial.caught).map(|trial| trial.inputs + trial.resets).sum();
        let mean = cost.checked_div(steps.len() as u64).map_or("-".to_owned(), |mean| mean.to_string());
        let ratio = format!("{}/{}", steps.len(), own().count());
        _ = writeln!(out, "{kind:<13}{ratio:>9}{:>15}{:>9}{:>9}{mean:>23}", at(5), at(9), at(10));
    }
    let is_data = matches!(kinds, [Planted::Data(_), ..]);
    out += "\n";
    if !is_data {
        _ = writeln!(out, "Left out: {} that no test can tell from the specification.", count(*conforming, "mutant"));
    }
    if *unplayable > 0 {
        _ = writeln!(out, "Left out: {} with a reply that Joust finds no message for.", count(*unplayable, "mutant"));
    }
    if caught < mutants {
        out += if is_data {
            "Survivors, which either need more --steps or do only what the specification allows:\n"
        } else {
            "Survivors, which more --steps may catch:\n"
        };
        let survivors = trials.iter().filter(|trial| !trial.caught).take(LISTED);
        survivors.for_each(|trial| _ = writeln!(out, "  {}: {:.200}", trial.kind, printable(&trial.fault)));
        if mutants - caught > LISTED {
            out += "  … and more, which --json lists\n";
        }
    } else if let Some(most) = trials.iter().map(|trial| trial.steps).max() {
        _ = writeln!(out, "A run of {} would have caught each one.", count(most, "step"));
    }
    out
}
