//! What the jobs of one run have in common: settings, coverage, limits and the log.

use std::{
    sync::{
        Mutex, MutexGuard, PoisonError,
        atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use tokio::time::Instant;

use crate::{
    coverage::{Coverage, Share},
    record::{
        event::{Event, Sink},
        header::{Header, Shard},
        step::{Step, StepKind, micros},
        summary::{Cause, Trouble},
    },
    settings::Settings,
};

pub(crate) struct Shared {
    pub settings: Settings,
    pub header: Header,
    pub coverage: Coverage,
    pub started: Instant,
    sink: Mutex<Box<dyn Sink>>,
    log_trouble: Mutex<Option<Trouble>>,
    steps: AtomicU64,
    inputs: AtomicU64,
    /// The longest that a job has played unlogged, which does not count against the time limit.
    extension_us: AtomicU64,
    /// A job has ended the run for all.
    halted: AtomicBool,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Shared {
    /// Begins the log with the header.
    pub(crate) fn new(header: Header, settings: Settings, sink: Box<dyn Sink>) -> Self {
        let shared = Self {
            settings,
            coverage: Coverage::new(header.goal_mark() + 1),
            started: Instant::now(),
            header,
            sink: Mutex::new(sink),
            log_trouble: Mutex::new(None),
            steps: AtomicU64::new(0),
            inputs: AtomicU64::new(0),
            extension_us: AtomicU64::new(0),
            halted: AtomicBool::new(false),
        };
        _ = shared.record(&Event::Header(Box::new(shared.header.clone())));
        shared.flush();
        shared
    }

    pub(crate) fn steps(&self) -> u64 {
        self.steps.load(Relaxed)
    }

    pub(crate) fn flush(&self) {
        let outcome = lock(&self.sink).flush();
        _ = self.check_log(outcome);
    }

    /// Why the log could not be written, if so.
    pub(crate) fn log_trouble(&self) -> Option<Trouble> {
        lock(&self.log_trouble).clone()
    }

    pub(crate) fn record(&self, event: &Event) -> Result<(), Trouble> {
        let outcome = lock(&self.sink).event(event);
        self.check_log(outcome)
    }

    fn check_log(&self, outcome: std::io::Result<()>) -> Result<(), Trouble> {
        outcome.map_err(|error| {
            self.halted.store(true, Relaxed);
            lock(&self.log_trouble).get_or_insert(Trouble::new(Cause::Log, error.to_string())).clone()
        })
    }

    /// Counts a step against the limits.
    pub(super) fn count(&self, kind: StepKind) {
        if kind != StepKind::Lapse {
            self.steps.fetch_add(1, Relaxed);
        }
        if kind == StepKind::Input {
            self.inputs.fetch_add(1, Relaxed);
        }
    }

    pub(super) fn record_step(&self, mut step: Step) -> Result<(), Trouble> {
        step.hide(&self.settings.secrets);
        tracing::debug!(job = step.job, kind = ?step.kind, label = ?step.label, "step");
        self.record(&Event::Step(step))
    }

    pub(crate) fn share(&self, job: usize) -> Share {
        let shard = self.header.shard.unwrap_or(Shard { index: 1, count: 1 });
        Share { index: (shard.index - 1) * self.header.jobs + job, count: shard.count * self.header.jobs }
    }

    pub(crate) fn halt(&self) {
        self.halted.store(true, Relaxed);
    }

    pub(crate) fn is_halted(&self) -> bool {
        self.halted.load(Relaxed)
    }

    pub(crate) fn extend_time(&self, by: Duration) {
        self.extension_us.fetch_max(micros(by), Relaxed);
    }

    /// When the run is over, from its start.
    pub(crate) fn time_limit(&self) -> Option<Duration> {
        Some(self.settings.limits.time?.saturating_add(Duration::from_micros(self.extension_us.load(Relaxed))))
    }

    pub(crate) fn is_over(&self) -> bool {
        let limits = &self.settings.limits;
        self.is_halted()
            || limits.steps.is_some_and(|most| self.steps.load(Relaxed) >= most)
            || limits.inputs.is_some_and(|most| self.inputs.load(Relaxed) >= most)
            || self.time_limit().is_some_and(|most| self.started.elapsed() >= most)
    }
}
