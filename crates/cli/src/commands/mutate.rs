//! `joust mutate`: the strategy against faulty copies of the specification, in simulated time.

use std::{fmt::Write, time::Duration};

use joust_core::{FaultKind, FaultSite, Random, Suspension, count, printable};
use joust_executor::{Header, Reset, Run, Settings, Simulated, Verdict};
use rand::{RngExt, SeedableRng};
use serde::Serialize;

use crate::{
    args::MutateArgs,
    config::Setup,
    output::{self, Exit, Stop},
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
    let setup = &setup;
    for outcome in std::thread::scope(|scope| {
        FaultKind::ALL.map(|kind| scope.spawn(move || trials(setup, kind, args.mutants))).map(|thread| thread.join())
    }) {
        let (trials, conforming) = outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
        results.trials.extend(trials);
        results.conforming += conforming;
    }
    (results.mutants, results.caught) =
        (results.trials.len(), results.trials.iter().filter(|trial| trial.caught).count());
    if args.json { output::print_json(&results) } else { output::print(&text(&results, setup)) }.map(|()| 0)
}

/// Also gives the number of conforming mutants that were left out.
fn trials(setup: &Setup, kind: FaultKind, mutants: u32) -> Result<(Vec<Trial>, usize), Stop> {
    let explain = |error| Stop::from(setup.spec.explain(error));
    let runtime =
        tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build().map_err(Stop::error)?;
    let mut model = Suspension::new(setup.spec.sampled_model());
    let site = FaultSite::survey(&mut model).map_err(explain)?;
    let mut random = Random::seed_from_u64(setup.settings.seed);
    random.set_stream(kind as u64);
    let (mut trials, mut left_out, _inside) = (Vec::new(), 0, runtime.enter());
    for _ in 0..mutants {
        let (fault, conforming) = site.draw_observable(&mut model, kind, &mut random).map_err(explain)?;
        left_out += conforming;
        let Some(fault) = fault else { break };
        let description = setup.settings.secrets.text(&fault.describe(&mut model));
        let settings = Settings { seed: random.random(), ..setup.settings.clone() };
        let pace = super::simulate::pace(setup, Duration::ZERO);
        let mut sut = Simulated::new(model, settings.wire.clone(), pace, settings.seed).with_fault(Some(fault));
        let run = Run::new(Header::new(setup.spec.outline(), &settings), settings, Box::new(()));
        let summary = run.finish([runtime.block_on(run.job(0, setup.model()?, &mut sut))]).summary;
        if let (Verdict::Error, Some(trouble)) = (summary.verdict, &summary.trouble) {
            return Err(Stop::error(&trouble.reason));
        }
        let (caught, tally) = (summary.verdict == Verdict::Fail, summary.tally);
        let (steps, inputs, resets) = (tally.steps, tally.inputs, tally.resets);
        trials.push(Trial { kind: kind.to_string(), fault: description, caught, steps, inputs, resets });
        model = sut.into_model();
    }
    Ok((trials, left_out))
}

fn text(results: &Results, setup: &Setup) -> String {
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
    for kind in FaultKind::ALL.map(|kind| kind.to_string()) {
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
    _ = writeln!(out, "\nLeft out: {} that no test can tell from the specification.", count(*conforming, "mutant"));
    if caught < mutants {
        out += "Survivors, which more --steps may catch:\n";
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
