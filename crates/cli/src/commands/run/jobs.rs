//! Carries a run out: a thread for each job, while the main thread minds the log and the signals.

use std::time::Duration;

use joust_executor::{Findings, Header, Run, Settings};
use joust_model::{Suspension, printable};
use joust_report::LogWriter;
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
    settings: Settings,
    jobs: Vec<(Suspension, Sut)>,
    /// They hold the free ports and the scratch directories.
    setups: Vec<Setup>,
}

impl Plan {
    /// The first setup speaks for all, but for each job's model, SUT and reset.
    pub(in crate::commands) fn new(config: &Config, setups: Vec<Setup>, log: LogChoice) -> Result<Self, Stop> {
        let missing =
            || Diagnostic::in_file(config.name(), "the key `sut` is missing").help("add `sut: {command: [PROGRAM]}`");
        let job = |setup: &Setup| Ok((setup.model()?, setup.sut.clone().ok_or_else(missing)?));
        let jobs: Vec<(_, Sut)> = setups.iter().map(job).collect::<Result<_, Diagnostic>>()?;
        let (first, own_resets) = (&setups[0], setups.iter().map(|setup| setup.settings.reset.clone()).collect());
        let may_poll = std::thread::available_parallelism().is_ok_and(|cores| cores.get() >= 2 * jobs.len());
        let scratch = setups.iter().filter_map(|setup| Some(setup.scratch.as_ref()?.path().to_owned())).collect();
        let settings = Settings { own_resets, scratch, may_poll, ..first.settings.clone() };
        let mut header = crate::tester::header(&first.spec, &settings);
        (header.sut, header.jobs, header.require) =
            (settings.secrets.text(&jobs[0].1.describe(&settings.secrets)), jobs.len(), first.require);
        first.goal.iter().for_each(|goal| header.objective = goal.name.clone());
        Ok(Self { header, log: log.claim(), settings, jobs, setups })
    }

    pub(in crate::commands) fn execute(self, outputs: &RunOutputs) -> Exit {
        let Self { header, log, settings, jobs, setups } = self;
        let reports = &outputs.reports;
        output::prepare([&log.path].into_iter().chain(&reports.junit).chain(&reports.html), &setups[0].inputs)?;
        let runtime = runtime()?;
        let mut interrupts = runtime.block_on(async { Interrupts::new() }).map_err(Stop::error)?;
        output::eprint(
            &(printable(&format!("testing {} against {}, seed {}", header.sut, header.spec, header.seed)) + "\n"),
        );
        let writer = LogWriter::create(&log.path).map_err(|error| error.to_string());
        let log_name = writer.is_ok().then(|| log.path.display().to_string());
        let sink = Recorder { log: writer, is_traced: outputs.trace, has_jobs: jobs.len() > 1 };
        let run = Run::new(header, settings, Box::new(sink));
        let family = joust_stdio::Family::found();
        let mut findings = std::thread::scope(|scope| {
            let (done, mut results) = tokio::sync::mpsc::unbounded_channel();
            for (index, (model, sut)) in jobs.into_iter().enumerate().take_while(|_| !run.is_halted()) {
                let (run, own) = (&run, done.clone());
                let work = move || {
                    let findings =
                        crate::commands::runtime().map(|rt| rt.block_on(run.job(index, model, &mut *sut.adapter())));
                    _ = own.send((index, findings));
                };
                if let Err(error) = std::thread::Builder::new().stack_size(STACK).spawn_scoped(scope, work) {
                    _ = done.send((index, Err(Stop::error(format!("cannot start a job: {error}")))));
                }
            }
            drop(done);
            runtime.block_on(async {
                let (mut findings, mut progress) = (Vec::new(), Progress::new(!outputs.trace));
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
                                for scratch in setups.iter().filter_map(|setup| setup.scratch.as_ref()) {
    _ = std::fs::remove_dir_all(scratch);
}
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
