//! Carries a run out: a thread for each job, while the main thread minds the log and the signals.

use std::{sync::Arc, time::Duration};

use joust_executor::{Findings, Header, Protocol, ReferenceSettings, Run, Settings, Systems};
use joust_model::{Suspension, printable};
use joust_report::{Dialect, LogWriter};
use joust_spec::Diagnostic;

use super::{
    interrupts::Interrupts,
    log_file::{LogChoice, LogFile},
    progress::Progress,
    recorder::Recorder,
};
use crate::{
    args::RunOutputs,
    commands::{report, runtime},
    config::{Config, Setup, Sut},
    output::{self, Exit, Stop},
};

/// How much of its log a killed run can lose.
const FLUSH: Duration = Duration::from_millis(100);
const STACK: usize = 8 << 20;

pub(in crate::commands) struct Plan {
    pub header: Header,
    pub log: LogFile,
    pub settings: Settings,
    jobs: Vec<(Suspension, Sut)>,
    /// They hold the free ports and the scratch directories.
    setups: Vec<Setup>,
}

/// The first job's settings speak for all, but for each job's reset, directory and addresses.
fn reference_of_all(setups: &[Setup]) -> Option<Arc<ReferenceSettings>> {
    let each = || setups.iter().filter_map(|setup| setup.settings.reference.as_deref());
    let mut all = each().next()?.clone();
    all.own.own_resets = each().map(|job| job.own.reset.clone()).collect();
    all.own.scratch = each().flat_map(|job| job.own.scratch.clone()).collect();
    // Each job's requests name the host of the first.
    all.addresses = each().map(|job| [job.addresses.concat(), all.addresses.concat()].concat()).collect();
    Some(Arc::new(all))
}

impl Plan {
    /// The first setup speaks for all, but for each job's model, SUT and reset.
    pub(in crate::commands) fn new(config: &Config, setups: Vec<Setup>, log: LogChoice) -> Result<Self, Stop> {
        if setups[0].reference.is_none() {
            setups[0].check_replies()?;
        }
        let missing =
            || Diagnostic::in_file(config.name(), "the key `sut` is missing").help("add `sut: {command: [PROGRAM]}`");
        let job = |setup: &Setup| Ok((setup.model()?, setup.sut.clone().ok_or_else(missing)?));
        let jobs: Vec<(_, Sut)> = setups.iter().map(job).collect::<Result<_, Diagnostic>>()?;
        let first = &setups[0];
        let own_resets = setups.iter().map(|setup| setup.settings.reset.clone()).collect();
        let may_poll = std::thread::available_parallelism().is_ok_and(|cores| cores.get() >= 2 * jobs.len());
        let scratch = setups.iter().filter_map(|setup| Some(setup.scratch.as_ref()?.path().to_owned())).collect();
        let settings =
            Settings { own_resets, scratch, may_poll, reference: reference_of_all(&setups), ..first.settings.clone() };
        let mut header = crate::tester::header(&first.spec, &settings);
        header.sut = settings.secrets.text(&jobs[0].1.describe(&settings.secrets));
        header.jobs = jobs.len();
        header.require = first.require;
        header.reference =
            first.reference.as_ref().map(|own| settings.secrets.text(&own.system.describe(&settings.secrets)));
        first.goal.iter().for_each(|goal| header.objective = goal.name.clone());
        Ok(Self { header, log: log.claim(), settings, jobs, setups })
    }

    pub(in crate::commands) fn execute(self, outputs: &RunOutputs) -> Exit {
        let Self { header, log, settings, jobs, setups } = self;
        let reports = &outputs.reports;
        output::prepare([&log.path].into_iter().chain(&reports.junit).chain(&reports.html), &setups[0].inputs)?;
        let runtime = runtime()?;
        let mut interrupts = runtime.block_on(async { Interrupts::new() }).map_err(Stop::error)?;
        let against = header
            .reference
            .as_ref()
            .map_or(header.spec.clone(), |reference| format!("the reference {reference}, with {}", header.spec));
        let writes = setups[0].spec.outline().api.as_ref().is_some_and(|api| api.writes());
        let warning = if writes { "; this writes to the service, and removes what it creates" } else { "" };
        output::eprint(
            &(printable(&format!("testing {} against {against}, seed {}{warning}", header.sut, header.seed)) + "\n"),
        );
        let writer = LogWriter::create(&log.path).map_err(|error| error.to_string());
        let log_name = writer.is_ok().then(|| log.path.display().to_string());
        let dialect = match settings.wire.protocol {
            _ if setups[0].spec.outline().api.is_some() => Dialect::Operations,
            Protocol::Resp => Dialect::Resp,
            _ => Dialect::Plain,
        };
        let sink = Recorder { log: writer, is_traced: outputs.trace, has_jobs: jobs.len() > 1, dialect };
        let run = Run::new(header, settings, Box::new(sink));
        let family = joust_stdio::Family::found();
        let mut findings = std::thread::scope(|scope| {
            let (done, mut results) = tokio::sync::mpsc::unbounded_channel();
            for (index, (model, sut)) in jobs.into_iter().enumerate().take_while(|_| !run.is_halted()) {
                let run = &run;
                let own = done.clone();
                let reference = setups[index].reference.as_ref().map(|reference| reference.system.clone());
                let work = move || {
                    let play = async {
                        let mut reference = reference.as_ref().map(Sut::adapter);
                        let reference = reference.as_mut().map(|adapter| &mut **adapter as _);
                        run.job_on(index, model, Systems { sut: &mut *sut.adapter(), reference }).await
                    };
                    let findings = crate::commands::runtime().map(|runtime| runtime.block_on(play));
                    _ = own.send((index, findings));
                };
                if let Err(error) = std::thread::Builder::new().stack_size(STACK).spawn_scoped(scope, work) {
                    _ = done.send((index, Err(Stop::error(format!("cannot start a job: {error}")))));
                }
            }
            drop(done);
            runtime.block_on(async {
                let mut findings = Vec::new();
                let mut progress = Progress::new(!outputs.trace, dialect);
                let mut ticks = tokio::time::interval(FLUSH);
                ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
                loop {
                    tokio::select! {
                        result = results.recv() => match result {
                            Some(result) => findings.push(result),
                            None => break findings,
                        },
                        _ = ticks.tick() => {
                            run.flush();
                            progress.show(&run);
                        }
                        () = interrupts.next() => {
                            // A second signal does not wait for a job that is deep in a search.
                            if interrupts.is_insistent() {
                                run.flush();
                                family.end();
                                setups.iter().for_each(Setup::remove_scratch);
                                std::process::exit(3);
                            }
                            run.interrupt();
                        }
                    }
                }
            })
        });
        family.end();
        findings.sort_by_key(|job| job.0);
        let findings: Vec<Findings> = findings.into_iter().map(|job| job.1).collect::<Result<_, _>>()?;
        let mut outcome = run.finish(findings);
        if let Some(directory) = &setups[0].failures {
            crate::kept::store(directory, &mut outcome);
        }
        report::tell(&outcome, reports, log_name.as_deref())
    }
}
