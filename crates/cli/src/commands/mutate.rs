//! `joust mutate`: the strategy against faulty copies of the specification, in simulated time.

use std::{fmt::Write, time::Duration};

use joust_executor::{Header, Reset, Run, Settings, Simulated, Verdict};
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
}

#[derive(Serialize)]
struct Results {
    seed: u64,
    mutants: usize,
    caught: usize,
    /// Drawn and left out, since no test can show them.
    conforming: usize,
    trials: Vec<Trial>,
}

pub(super) fn mutate(args: &MutateArgs) -> Exit {
    let mut setup = Setup::of(&args.file)?;
    let settings = &mut setup.settings;
    if let Some(plain) = args.objective {
        (settings.objective, setup.goal) = (super::run::objective(plain), None);
    }
    settings.seed = args.seed.unwrap_or(settings.seed);
    settings.reset_cost = args.reset_cost.or(settings.cost_of_reset().map(|cost| cost as u32));
    settings.reset = Vec::from_iter((setup.sut.is_none() || !settings.reset.is_empty()).then_some(Reset::Restart));
    (settings.ready, settings.reset_first) = (None, false);
    let limits = &mut settings.limits;
    limits.steps = args.steps.or(limits.steps).or(limits.inputs.is_none().then_some(DEFAULT_STEPS));
    (limits.time, limits.shrink) = (None, Duration::ZERO);
    let mut results = Results { seed: settings.seed, mutants: 0, caught: 0, conforming: 0, trials: Vec::new() };
    let (setup, kinds) = (&setup, Planted::fit_for(&setup.spec));
    let outcomes: Vec<_> = std::thread::scope(|scope| {
        let threads: Vec<_> = kinds.iter().map(|&kind| scope.spawn(move || batch(setup, kind, args.mutants))).collect();
        threads.into_iter().map(|thread| thread.join()).collect()
    });
    for outcome in outcomes {
        let batch = outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
        results.trials.extend(batch.trials);
        results.conforming += batch.conforming;
    }
    (results.mutants, results.caught) =
        (results.trials.len(), results.trials.iter().filter(|trial| trial.caught).count());
    if args.json { output::print_json(&results) } else { output::print(&text(&results, &kinds, setup)) }.map(|()| 0)
}

fn batch(setup: &Setup, kind: Planted, mutants: u32) -> Result<Batch, Stop> {
    let runtime =
        tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build().map_err(Stop::error)?;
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
        let (spec, mut batch) = (&self.setup.spec, Batch::default());
        let explain = |error| Stop::from(spec.explain(error));
        let mut model = Suspension::new(spec.sampled_model());
        let site = FaultSite::survey(&mut model).map_err(explain)?;
        self.random.set_stream(kind as u64);
        for _ in 0..mutants {
            let (fault, conforming) = site.draw_observable(&mut model, kind, &mut self.random).map_err(explain)?;
            batch.conforming += conforming;
            let Some(fault) = fault else { break };
            let (description, seed) = (fault.describe(&mut model), self.random.random());
            let mut sut = self.simulated(model, seed).with_fault(Some(fault));
            batch.trials.push(self.trial(&mut sut, &description, seed).await?);
            model = sut.into_model();
        }
        Ok(batch)
    }

    async fn slips(&mut self, kind: MutationKind, mutants: u32) -> Result<Batch, Stop> {
        let (spec, mut batch) = (&self.setup.spec, Batch::default());
        self.random.set_stream(kind as u64);
        for mutation in planted::shuffled(spec, kind, &mut self.random).into_iter().take(mutants as usize) {
            let seed = self.random.random();
            let mut sut = self.simulated(Suspension::new(spec.mutated(&mutation).sampled_model()), seed);
            batch.trials.push(self.trial(&mut sut, &mutation.description, seed).await?);
        }
        Ok(batch)
    }

    fn simulated(&self, model: Suspension, seed: u64) -> Simulated {
        Simulated::new(model, self.setup.settings.wire.clone(), super::simulate::pace(self.setup, Duration::ZERO), seed)
    }

    async fn trial(&self, sut: &mut Simulated, fault: &str, seed: u64) -> Result<Trial, Stop> {
        let setup = self.setup;
        let settings = Settings { seed, ..setup.settings.clone() };
        let run = Run::new(Header::new(setup.spec.outline(), &settings), settings, Box::new(()));
        let job = run.job(0, setup.model()?, sut).await;
        let summary = run.finish([job]).summary;
        // A slip can make an expression fail, which is how the mutant crashes.
        let caught = summary.verdict == Verdict::Fail || sut.error().is_some();
        if let (false, Verdict::Error, Some(trouble)) = (caught, summary.verdict, &summary.trouble) {
            return Err(Stop::error(&trouble.reason));
        }
        let (fault, tally) = (setup.settings.secrets.text(fault), summary.tally);
        Ok(Trial {
            kind: self.kind.to_string(),
            fault,
            caught,
            steps: tally.steps,
            inputs: tally.inputs,
            resets: tally.resets,
        })
    }
}

fn text(results: &Results, kinds: &[Planted], setup: &Setup) -> String {
    let Results { seed, mutants, caught, conforming, trials } = results;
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
