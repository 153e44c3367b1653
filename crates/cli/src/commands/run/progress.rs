//! How far a run has come: a live line on a terminal, and a plain one now and then elsewhere.

use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use joust_executor::Run;
use joust_report::Dialect;

use crate::output;

const PLAIN_LINES: Duration = Duration::from_secs(10);
/// With no new step for this long, the line says why.
const STANDSTILL: Duration = Duration::from_secs(3);

pub(super) struct Progress {
    bar: ProgressBar,
    dialect: Dialect,
    started: Instant,
    last_line: Instant,
    steps: u64,
    last_step: Instant,
}

impl Progress {
    /// `may_redraw` says that nothing else writes to stderr meanwhile.
    pub(super) fn new(may_redraw: bool, dialect: Dialect) -> Self {
        let is_live = may_redraw && !tracing::enabled!(tracing::Level::INFO);
        let bar = if is_live { ProgressBar::new_spinner() } else { ProgressBar::hidden() };
        let style =
            ProgressStyle::with_template("{spinner} {wide_msg}").unwrap_or_else(|_| ProgressStyle::default_spinner());
        let bar = bar.with_style(style).with_finish(ProgressFinish::AndClear);
        let started = Instant::now();
        Self { bar, dialect, started, last_line: started, steps: 0, last_step: started }
    }

    pub(super) fn show(&mut self, run: &Run) {
        if self.bar.is_hidden() && self.last_line.elapsed() < PLAIN_LINES {
            return;
        }
        let (steps, [states, transitions]) = run.progress();
        if steps != self.steps {
            self.steps = steps;
            self.last_step = Instant::now();
        }
        let rate = steps as f64 / self.started.elapsed().as_secs_f64().max(0.1);
        let doing = if run.is_halted() {
            "; finishing, and shrinking any failure"
        } else if self.last_step.elapsed() > STANDSTILL {
            "; making sure of a failure, or waiting for the SUT"
        } else {
            ""
        };
        let coverage = match self.dialect {
            Dialect::Operations => format!("{transitions} operations"),
            _ => format!("{states} states, {transitions} transitions"),
        };
        let line = format!("{steps} steps, {rate:.0} a second; {coverage}{doing}");
        if self.bar.is_hidden() {
            self.last_line = Instant::now();
            output::eprint(&(line + "\n"));
        } else {
            self.bar.set_message(line);
            self.bar.tick();
        }
    }
}
