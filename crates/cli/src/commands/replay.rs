//! `joust replay`: a logged failure against the live SUT, or a whole log against a specification.

use std::{collections::BTreeMap, path::Path, sync::Arc, time::Duration};

use joust_executor::{Event, Findings, Header, Limits, Objective, Offline, Outcome};
use joust_model::{Suspension, count};
use joust_report::LogReader;

use super::{
    report,
    run::{self, log_file::LogChoice},
};
use crate::{
    args::{LoggedArgs, ReplayArgs},
    config::{Config, Setup},
    output::{self, Exit, Stop},
};

/// What is done with a failure that comes back.
#[derive(Clone, Copy)]
pub(super) enum Rerun {
    Report,
    /// For this long, or for the configured time.
    Shrink(Option<Duration>),
}

pub(super) fn replay(ReplayArgs { offline: is_offline, logged: args }: &ReplayArgs) -> Exit {
    let (config, log) = files(args)?;
    match config.or(args.sut.source().map(Path::new)) {
        Some(file) if *is_offline => offline(args, &Config::read_either(file)?, log),
        _ if *is_offline => offline(args, &run::config(None, &args.sut)?, log),
        _ => live(args, &run::config(config, &args.sut)?, log, Rerun::Report),
    }
}

/// The configuration, if one is named, and the log.
pub(super) fn files(args: &LoggedArgs) -> Result<(Option<&Path>, &Path), Stop> {
    match (&args.files[..], args.sut.source()) {
        ([config, log], None) => Ok((Some(config), log)),
        ([log], _) => Ok((None, log)),
        _ => Err(Stop::usage("give either a configuration or --spec, and then the log")),
    }
}

/// The setup of one of the logged run's jobs, under that run's seed and policy.
fn setup(args: &LoggedArgs, config: &Config, logged: &Header, job: usize, log: &Path) -> Result<Setup, Stop> {
    let first = logged.shard.map_or(0, |shard| (shard.index - 1).saturating_mul(logged.jobs));
    let mut setup = config.setup(first.saturating_add(job), &args.import, &args.timing)?;
    let settings = &mut setup.settings;
    settings.policy = args.timing.policy.or(logged.policy.parse().ok()).unwrap_or(settings.policy);
    settings.seed = logged.seed;
    settings.objective = Objective::Faults;
    setup.goal = None;
    setup.require = Default::default();
    setup.inputs.push(log.to_owned());
    Ok(setup)
}

pub(super) fn live(args: &LoggedArgs, config: &Config, log: &Path, rerun: Rerun) -> Exit {
    let logged = LogReader::open(log)?.header;
    let summary = joust_report::merge(&[log.to_owned()])?.summary;
    let is_chosen = |index: usize| args.failure.is_none_or(|number| usize::from(number) == index + 1);
    let chosen = summary.failures().enumerate().filter(|(index, _)| is_chosen(*index));
    let chosen: Arc<[_]> = chosen.map(|(_, failure)| failure.clone()).collect();
    let Some(failure) = chosen.first() else {
        let failures = count(summary.failures().count(), "failure");
        return Err(Stop::usage(format!("{} has {failures}; --offline judges any log again", log.display())));
    };
    let mut setup = setup(args, config, &logged, failure.steps[failure.culprit].job, log)?;
    if setup.spec.source().digest() != logged.spec_sha256 {
        output::warn(if setup.spec.name() == logged.spec {
            "the specification has changed since the log was written".to_owned()
        } else {
            format!("the log is of another specification: {}", logged.spec_file)
        });
    }
    let limits = &mut setup.settings.limits;
    limits.steps = None;
    limits.inputs = None;
    limits.time = None;
    let suffix = match rerun {
        Rerun::Report => {
            limits.shrink = Duration::ZERO;
            setup.failures = None;
            "replay"
        }
        Rerun::Shrink(_) if setup.settings.reset.is_empty() => {
            return Err(Stop::usage("shrinking needs a reset, and sut.reset is none"));
        }
        Rerun::Shrink(time) => {
            let configured = Some(limits.shrink).filter(|time| !time.is_zero());
            limits.shrink = time.or(configured).unwrap_or(Limits::default().shrink);
            "shrunk"
        }
    };
    setup.settings.objective = Objective::Replay(chosen.clone());
    let usual = LogChoice::Replay(format!("{}-{suffix}", log.file_stem().unwrap_or_default().display()));
    let mut plan = run::jobs::Plan::new(config, vec![setup], args.outputs.log.clone().map_or(usual, LogChoice::Named))?;
    let again = if args.failure.is_some() || matches!(rerun, Rerun::Shrink(_)) { &plan.log.path } else { log };
    plan.header.replay = Some(run::replay_command(config, &args.sut, &args.import, &args.timing, again));
    plan.execute(&args.outputs)
}

/// Only the live reference can tell a difference from noise, so what the run found of that stands.
fn add_differences(all: &mut Findings, header: &Header, log: &Path) -> Result<(), Stop> {
    let logged = Findings::from(joust_report::merge(&[log.to_owned()])?.summary);
    if header.needs_reference {
        all.failures.clear();
    }
    all.failures
        .extend(logged.failures.into_iter().filter(|failure| header.needs_reference || failure.difference.is_some()));
    all.tally.compared = logged.tally.compared;
    all.unjudged = logged.unjudged;
    logged.trouble.into_iter().for_each(|trouble| all.add_trouble(trouble));
    all.notes.push(
        "the differences from the reference are those that the run found; only a live one compares anew".to_owned(),
    );
    Ok(())
}

fn offline(args: &LoggedArgs, config: &Config, log: &Path) -> Exit {
    let mut events = LogReader::open(log)?;
    let logged = events.header.clone();
    let Setup { spec, mut settings, inputs, .. } = setup(args, config, &logged, 0, log)?;
    let reports = &args.outputs.reports;
    output::prepare(reports.junit.iter().chain(&reports.html), &inputs)?;
    // The recorded silences and races were concluded under the run's own timeouts.
    let timeouts = &mut settings.timeouts;
    [timeouts.quiescence, timeouts.response, timeouts.race] =
        [logged.quiescence_us, logged.response_us, logged.race_us].map(Duration::from_micros);
    timeouts.tolerance = logged.tolerance_us.map_or(timeouts.tolerance, Duration::from_micros);
    let mut judges = BTreeMap::new();
    let mut is_finished = false;
    while let Some(event) = events.next_event()? {
        is_finished |= matches!(event, Event::Verdict(_));
        let (&Event::Step(joust_executor::Step { job, .. }) | &Event::Reset { job, .. }) = &event else { continue };
        let judge = match judges.entry(job) {
            std::collections::btree_map::Entry::Occupied(known) => known.into_mut(),
            std::collections::btree_map::Entry::Vacant(gap) => {
                let model = Suspension::new(setup(args, config, &logged, job, log)?.spec.sampled_model());
                gap.insert(Offline::new(model, spec.source().name(), &settings).map_err(|error| spec.explain(error))?)
            }
        };
        judge.event(&event);
    }
    let own = crate::tester::header(&spec, &settings);
    let header = Header {
        sut: logged.sut,
        reference: logged.reference,
        objective: "offline".to_owned(),
        started: logged.started,
        has_inputs: logged.has_inputs,
        ..own
    };
    let mut all = Findings::default();
    let mut covered = vec![false; header.goal_mark() + 1];
    judges.into_values().for_each(|judge| all.merge(judge.finish(&mut covered)));
    if header.reference.is_some() {
        add_differences(&mut all, &header, log)?;
    }
    if is_finished && settings.gives_up_after(spec.outline()).is_some() {
        all.tally.outcomes = joust_report::merge(&[log.to_owned()])?.summary.tally.outcomes;
    }
    all.notes.extend((!is_finished).then(|| "the log is unfinished, and was judged as far as it goes".to_owned()));
    report::tell(&Outcome { summary: all.conclude(&header, &covered), header, covered }, reports, None)
}
