//! A run from Rust code.

use std::{
    fmt,
    hash::{BuildHasher, RandomState},
    time::{Duration, SystemTime},
};

use joust_core::Suspension;
use joust_executor::{Header, Objective, Outcome, Reset, Run, Settings, Wire};

use crate::{Adapter, Diagnostic, Policy, Spec, Verdict, config::wire};

/// Plays a specification against a system, looking for faults.
///
/// It has the defaults of `joust run`. It resets the system by the adapter's `stop`, `start` and
/// `open`, shrinks a failure, and writes no log.
#[derive(Clone, Debug)]
#[must_use]
pub struct Tester {
    spec: Spec,
    settings: Settings,
}

/// Short enough to type.
pub(crate) fn fresh_seed() -> u64 {
    RandomState::new().hash_one(()) % 1_000_000_000
}

pub(crate) fn header(spec: &Spec, settings: &Settings) -> Header {
    let objective = match settings.objective {
        Objective::Faults => "faults",
        Objective::Transitions => "transitions",
        Objective::States => "states",
        Objective::Random => "random",
        Objective::Goal => "goal",
        Objective::Tests(_) => "test cases",
        Objective::Replay(_) => "replay",
    };
    Header {
        spec: spec.name().to_owned(),
        spec_file: spec.source().name().to_owned(),
        spec_sha256: spec.source().digest(),
        objective: objective.to_owned(),
        started: humantime::format_rfc3339_micros(SystemTime::now()).to_string(),
        ..Header::new(spec.outline(), settings)
    }
}

impl Tester {
    /// Fails if the specification's `wire` section is wrong.
    pub fn new(spec: Spec) -> Result<Self, Diagnostic> {
        let wire = wire::of_spec(Wire::default(), &spec)?;
        Ok(Self {
            spec,
            settings: Settings { wire, seed: fresh_seed(), reset: vec![Reset::Restart], ..Settings::default() },
        })
    }

    /// Default: drawn, and shown in the report.
    pub fn seed(mut self, seed: u64) -> Self {
        self.settings.seed = seed;
        self
    }

    /// Default: input-fair.
    pub fn policy(mut self, policy: Policy) -> Self {
        self.settings.policy = policy;
        self
    }

    /// The most inputs, outputs and silences. Default: 2000.
    pub fn steps(mut self, steps: u64) -> Self {
        self.settings.limits.steps = Some(steps);
        self
    }

    /// The longest that the run goes on. Default: a minute.
    pub fn time(mut self, time: Duration) -> Self {
        self.settings.limits.time = Some(time);
        self
    }

    /// How long nothing must come to count as silence; also the race window. Default: 100 ms.
    pub fn quiescence(mut self, timeout: Duration) -> Self {
        (self.settings.timeouts.quiescence, self.settings.timeouts.race) = (timeout, timeout);
        self
    }

    /// How long an output that is owed may take. Default: 5 s.
    pub fn response(mut self, timeout: Duration) -> Self {
        self.settings.timeouts.response = timeout;
        self
    }

    /// Runs the test, and stops the system. It works on a paused runtime too.
    pub async fn run(self, sut: &mut dyn Adapter) -> Report {
        let run = Run::new(header(&self.spec, &self.settings), self.settings, Box::new(()));
        let findings = run.job(0, Suspension::new(self.spec.sampled_model()), sut).await;
        Report(run.finish([findings]))
    }
}

/// What a run found. It displays as `joust run` prints it.
#[derive(Clone, Debug)]
#[must_use = "a run that fails does not panic by itself"]
pub struct Report(Outcome);

impl Report {
    /// How the run ended.
    pub fn verdict(&self) -> Verdict {
        self.0.summary.verdict
    }

    /// The object that `joust run --json` prints.
    pub fn to_json(&self) -> String {
        serde_json::json!(self.0.summary).to_string()
    }

    /// Panics with the report, unless the verdict is pass.
    #[track_caller]
    pub fn assert_pass(&self) {
        assert!(self.verdict() == Verdict::Pass, "\n{self}");
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&joust_report::plain(&self.0))
    }
}
