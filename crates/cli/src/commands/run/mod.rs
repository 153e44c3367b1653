//! `joust run`: from flags and a configuration to the jobs of a run.

mod interrupts;
pub(super) mod jobs;
pub(super) mod log_file;
mod progress;
mod recorder;

use std::{path::Path, sync::Arc};

use joust_core::Inputs;
use joust_executor::{Header, Objective, Reset, Suite};
use joust_model::StateSpace;
use joust_spec::{Source, TestFile};
use joust_tcp::Target;

use self::{jobs::Plan, log_file::LogChoice};
use crate::{
    args::{ImportArgs, PlainObjective, RunArgs, SutArgs, TimingArgs},
    config::{Config, Setup, Sut, download::is_url, web::without_secret},
    game::Game,
    kept,
    output::{self, Exit, Stop, shell_words},
};

const DEFAULT_CONFIG: &str = "joust.yaml";

pub(super) fn run(args: &RunArgs) -> Exit {
    let config = config(args.config.as_deref(), &args.sut)?;
    let mut plan = plan(&config, args)?;
    plan.header.replay = Some(replay_command(&config, &args.sut, &args.import, &args.timing, &plan.log.path));
    plan.execute(&args.outputs)
}

pub(super) fn config(path: Option<&Path>, sut: &SutArgs) -> Result<Config, Stop> {
    let config = match (path, sut.source()) {
        (Some(path), _) => Config::read(path)?,
        (None, Some(_)) if sut.openapi.is_some() && sut.url.is_none() => {
            return Err(Stop::usage(
                "say where the service is: add `--url URL`, with its base path. Joust does not go by the document's servers",
            ));
        }
        (None, Some(_)) if sut.tcp.is_none() && sut.url.is_none() && sut.program.is_empty() => {
            return Err(Stop::usage("say what to test: add `--tcp HOST:PORT`, `--url URL`, or `-- PROGRAM ARGS...`"));
        }
        (None, Some(url)) if is_url(url) => Config::for_name(url, sut)?,
        (None, Some(file)) => {
            let source = Source::read(file.as_ref())?;
            sut.openapi.iter().try_for_each(|_| joust_spec::require_openapi(&source))?;
            Config::for_source(source, sut)?
        }
        (None, None) if Path::new(DEFAULT_CONFIG).exists() => Config::read(DEFAULT_CONFIG.as_ref())?,
        (None, None) => {
            return Err(Stop::usage(format!(
                "there is no {DEFAULT_CONFIG} here: name a configuration, or make one with `joust init`"
            )));
        }
    };
    Ok(config.with_service(sut))
}

pub(super) fn objective(plain: PlainObjective) -> Objective {
    match plain {
        PlainObjective::Faults => Objective::Faults,
        PlainObjective::Transitions => Objective::Transitions,
        PlainObjective::States => Objective::States,
        PlainObjective::Random => Objective::Random,
    }
}

pub(super) fn plan(config: &Config, args: &RunArgs) -> Result<Plan, Stop> {
    let count = usize::from(args.search.jobs.unwrap_or(1));
    // `{{job}}` counts on through the shards, so that those too can share a service.
    let start = args.search.shard.map_or(0, |shard| (shard.index - 1) * count);
    let setups = (start..start + count).map(|job| config.setup(job, &args.import, &args.timing));
    let mut setups = setups.collect::<Result<Vec<_>, _>>()?;
    apply_flags(args, &mut setups[0])?;
    let first = &mut setups[0];
    if let Some(directory) = args.failures.clone().or(first.failures.take()) {
        first.failures = Some(directory.clone());
        kept::load(&directory, &first.spec, &mut first.settings)?;
        first.inputs.extend(first.settings.kept.iter().map(|kept| kept.name.clone().into()));
    }
    let goal = setups[0].goal.clone();
    setups.iter_mut().for_each(|setup| setup.goal = goal.clone());
    if let [first, second, ..] = &setups[..] {
        keep_apart(first, [&first.sut, &second.sut].map(Option::as_ref))?;
        keep_apart(first, [first, second].map(|setup| Some(&setup.reference.as_ref()?.system)))?;
        if first.reference.as_ref().is_some_and(|reference| reference.system.is_foreign()) && !first.uses_job {
            return Err(Stop::usage("with --jobs, each job needs a reference of its own: add `start`, or use {{job}}"));
        }
    }
    let first = &setups[0];
    let shard = args.search.shard;
    if args.keep_going && first.settings.reset.is_empty() {
        return Err(Stop::usage("--keep-going needs a reset, and sut.reset is none"));
    }
    let name: String = first.spec.name().chars().take(60).map(|c| if c.is_alphanumeric() { c } else { '-' }).collect();
    let part = shard.map(|shard| format!("-{}of{}", shard.index, shard.count)).unwrap_or_default();
    let usual = LogChoice::Run(format!("{name}-{}{part}", first.settings.seed));
    let log = args.outputs.log.clone().or(first.log.clone()).map_or(usual, LogChoice::Named);
    let mut plan = Plan::new(config, setups, log)?;
    plan.header = Header { shard, ..plan.header };
    Ok(plan)
}

fn apply_flags(args: &RunArgs, setup: &mut Setup) -> Result<(), Stop> {
    let settings = &mut setup.settings;
    let limits = &mut settings.limits;
    if !setup.has_limit && (args.steps.is_some() || args.time.is_some()) {
        limits.steps = None;
        limits.inputs = None;
        limits.time = None;
    }
    limits.steps = args.steps.or(limits.steps);
    limits.time = args.time.or(limits.time);
    settings.stress = args.search.stress.as_deref().map(crate::args::StressKind::together).or(settings.stress);
    if args.no_shrink {
        limits.shrink = Default::default();
    }
    settings.seed = args.seed.unwrap_or(settings.seed);
    settings.keep_going = args.keep_going;
    if let Some(plain) = args.search.objective {
        settings.objective = objective(plain);
        setup.goal = None;
    }
    setup.aim(&args.search.goal)?;
    if let Some(path) = &args.search.test {
        let source = Source::read(path)?;
        let automaton = match setup.spec.sampled_model().state_space() {
            StateSpace::Finite => Game::of(setup, Inputs::Shared)?.found.automaton,
            StateSpace::WithData => TestFile::automaton_for(&source, &setup.spec)?,
        };
        let TestFile { policy, tests } = TestFile::read(&source, &automaton)?;
        let settings = &mut setup.settings;
        if policy != settings.policy {
            output::warn(format!("the test cases were made for {policy}, and are judged under {}", settings.policy));
        }
        // A suite ends by itself, and only a limit that was asked for may cut it short.
        if !setup.has_limit {
            settings.limits.steps = args.steps;
            settings.limits.time = args.time;
        }
        settings.objective = Objective::Tests(Arc::new(Suite { automaton, tests }));
        setup.goal = None;
        setup.inputs.push(path.clone());
    }
    Ok(())
}

/// Jobs that share a SUT's state would take each other's doings for its faults.
fn keep_apart(first: &Setup, systems: [Option<&Sut>; 2]) -> Result<(), Stop> {
    let [own, others] = systems.map(|system| system.map(Sut::targets).unwrap_or_default());
    let mut pairs = own.into_iter().zip(others);
    let is_listened_on_twice = |(one, other): (&Target, &Target)| {
        one.routes.listening.iter().any(|(via, address)| other.routes.listening.get(via) == Some(address))
    };
    if pairs.clone().any(is_listened_on_twice) {
        return Err(Stop::usage("with --jobs, each job needs an address of its own to listen on: put {{port2}} in it"));
    }
    let Some((one, _)) = pairs.find(|(one, other)| one.endpoint.to_string() == other.endpoint.to_string()) else {
        return Ok(());
    };
    if one.start.is_some() || matches!(one.endpoint, joust_tcp::Endpoint::Listen(_)) {
        return Err(Stop::usage("with --jobs, each job needs an address of its own: put {{port}} or {{job}} in it"));
    }
    if !first.uses_job && first.settings.reset.iter().any(|step| !matches!(step, Reset::Reconnect)) {
        output::warn(
            "the jobs share one service and one reset; if they share its state too, keep them apart with {{job}}",
        );
    }
    Ok(())
}

pub(super) fn replay_command(
    config: &Config,
    sut: &SutArgs,
    import: &ImportArgs,
    timing: &TimingArgs,
    log: &Path,
) -> String {
    let mut words = vec!["joust".to_owned(), "replay".to_owned()];
    let mut add =
        |flag: &str, value: Option<String>| words.extend(value.into_iter().flat_map(|value| [flag.to_owned(), value]));
    add("--spec", sut.spec.clone());
    add("--openapi", sut.openapi.clone());
    add("--tcp", sut.tcp.clone());
    add("--url", sut.url.clone());
    add("--reference", sut.reference.clone());
    sut.header.iter().for_each(|line| add("--header", Some(without_secret(line))));
    add("--rate", sut.rate.clone());
    let selection = &import.selection;
    for (flag, values) in [
        ("--only", &selection.only),
        ("--skip", &selection.skip),
        ("--allow", &selection.allow),
        ("--disable", &import.disable),
    ] {
        values.iter().for_each(|value| add(flag, Some(value.clone())));
    }
    add("--quiescence", timing.quiescence.map(|span| humantime::format_duration(span).to_string()));
    add("--response", timing.response.map(|span| humantime::format_duration(span).to_string()));
    import.silent.iter().for_each(|output| add("--silent", Some(output.clone())));
    add("--initial", import.initial.clone());
    add("--input-pattern", import.input_pattern.as_ref().map(ToString::to_string));
    add("--output-pattern", import.output_pattern.as_ref().map(ToString::to_string));
    add("--hidden-pattern", import.hidden_pattern.as_ref().map(ToString::to_string));
    words.extend(config.is_file().then(|| config.name().to_owned()));
    words.push(log.display().to_string());
    words.extend(sut.program.first().map(|_| "--".to_owned()));
    shell_words(words.iter().chain(&sut.program))
}
