//! A run from Rust code.

use std::{
    fmt,
    hash::{BuildHasher, RandomState},
    path::{Path, PathBuf},
    sync::Arc,
    time::{Duration, SystemTime},
};

use joust_executor::{self as executor, Expected, Header, ReferenceSettings, Run, Settings, Systems, Wire};
use joust_model::Suspension;

use crate::{
    Adapter, Diagnostic, Policy, Report, Spec,
    config::{Config, Setup, wire},
    kept,
};

/// What a [`Tester`] goes for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Objective {
    /// Find a fault in as few steps as can be, until a limit stops the run.
    Faults,
    /// Cover every transition.
    Transitions,
    /// Cover every state.
    States,
    /// Walk at random, until a limit stops the run.
    Random,
}

/// One step of getting the system back to its initial state.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reset {
    /// The adapter's `stop`, `start` and `open`.
    Restart,
    /// Close the connections and open them again.
    Reconnect,
    /// Send a message.
    Send {
        /// It is framed as an input is.
        message: Vec<u8>,
        /// The message that tells that the reset is done.
        expect: Option<Vec<u8>>,
    },
}

/// What a [`Tester`] may do besides sending one whole input at a time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stress {
    /// Send on one connection while replies are owed on others.
    Overlap,
    /// Send several inputs in one write.
    Pipeline,
    /// Cut a message into several writes.
    Split,
}

/// A configuration file, with the ports and the directory that it holds.
#[derive(Clone)]
struct Configured {
    name: String,
    setup: Arc<Setup>,
}

impl fmt::Debug for Configured {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}

/// Plays a specification against a system, looking for faults.
///
/// It has the defaults of `joust run`. It resets the system by the adapter's `stop`, `start` and
/// `open`, shrinks a failure, and writes no log.
#[derive(Clone, Debug)]
#[must_use]
pub struct Tester {
    spec: Spec,
    settings: Settings,
    configured: Option<Configured>,
    /// The directory of kept failures.
    failures: Option<PathBuf>,
}

/// Short enough to type.
pub(crate) fn fresh_seed() -> u64 {
    RandomState::new().hash_one(()) % 1_000_000_000
}

pub(crate) fn header(spec: &Spec, settings: &Settings) -> Header {
    use executor::Objective;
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
        let settings =
            Settings { wire, seed: fresh_seed(), reset: vec![executor::Reset::Restart], ..Settings::default() };
        Ok(Self { spec, settings, configured: None, failures: None })
    }

    /// Takes the specification and all settings from a configuration file, except for `log`.
    pub fn from_config(path: impl AsRef<Path>) -> Result<Self, Diagnostic> {
        let config = Config::read(path.as_ref())?;
        let setup = config.setup(0, &Default::default(), &Default::default())?;
        // A goal that cannot be set up is refused here, where there is an error to return.
        setup.model()?;
        let mut settings = setup.settings.clone();
        settings.scratch = setup.scratch.iter().map(|directory| directory.path().to_owned()).collect();
        if setup.sut.is_none() {
            settings.reset = vec![executor::Reset::Restart];
        }
        let spec = setup.spec.clone();
        let failures = setup.failures.clone();
        let configured = Some(Configured { name: config.name().to_owned(), setup: Arc::new(setup) });
        let tester = Self { spec, settings, configured, failures: None };
        match failures {
            Some(directory) => tester.failures(directory),
            None => Ok(tester),
        }
    }

    /// Keeps shrunk failures in this directory, and tries those that are there first.
    /// Fails if one of them cannot be read.
    pub fn failures(mut self, directory: impl Into<PathBuf>) -> Result<Self, Diagnostic> {
        kept::load(self.failures.insert(directory.into()), &self.spec, &mut self.settings)?;
        Ok(self)
    }

    /// The steps of a reset. With none there is one episode, and no shrinking. Default: a restart.
    pub fn reset(mut self, steps: impl IntoIterator<Item = Reset>) -> Self {
        let step = |step| match step {
            Reset::Restart => executor::Reset::Restart,
            Reset::Reconnect => executor::Reset::Reconnect,
            Reset::Send { message, expect } => executor::Reset::Send { message, expect: expect.map(Expected::Exactly) },
        };
        self.settings.reset = steps.into_iter().map(step).collect();
        self
    }

    /// Default: faults.
    pub fn objective(mut self, objective: Objective) -> Self {
        self.settings.objective = match objective {
            Objective::Faults => executor::Objective::Faults,
            Objective::Transitions => executor::Objective::Transitions,
            Objective::States => executor::Objective::States,
            Objective::Random => executor::Objective::Random,
        };
        self
    }

    /// Default: overlap with `clients`, and none otherwise.
    pub fn stress(mut self, kinds: impl IntoIterator<Item = Stress>) -> Self {
        let kinds = Vec::from_iter(kinds);
        let [overlap, pipeline, split] =
            [Stress::Overlap, Stress::Pipeline, Stress::Split].map(|kind| kinds.contains(&kind));
        self.settings.stress = Some(executor::Stress { overlap, pipeline, split });
        self
    }

    /// Goes on after a failure, and reports each distinct one.
    pub fn keep_going(mut self) -> Self {
        self.settings.keep_going = true;
        self
    }

    /// The time for shrinking a failure. Zero turns shrinking off. Default: 20 s.
    pub fn shrink(mut self, time: Duration) -> Self {
        self.settings.limits.shrink = time;
        self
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

    /// How long nothing must come to count as silence; also the race window and the tolerance. Default: 100 ms.
    pub fn quiescence(mut self, timeout: Duration) -> Self {
        let timeouts = &mut self.settings.timeouts;
        [timeouts.quiescence, timeouts.race, timeouts.tolerance] = [timeout; 3];
        self
    }

    /// How long after an input an output may still have crossed it. Set it after `quiescence`.
    pub fn race(mut self, window: Duration) -> Self {
        self.settings.timeouts.race = window;
        self
    }

    /// How late a timer of the specification may fire. Set it after `quiescence`.
    pub fn tolerance(mut self, lateness: Duration) -> Self {
        self.settings.timeouts.tolerance = lateness;
        self
    }

    /// How long an output that is owed may take. Default: 5 s.
    pub fn response(mut self, timeout: Duration) -> Self {
        self.settings.timeouts.response = timeout;
        self
    }

    /// Runs the test, and stops the system. It works on a paused runtime too.
    pub async fn run(mut self, sut: &mut dyn Adapter) -> Report {
        self.settings.reference = None;
        self.run_on(Systems { sut, reference: None }).await
    }

    /// Runs the test, compares each reply with that of a second system, and stops both.
    ///
    /// The specification needs only its inputs. The reference has the timeouts and the reset of the first system,
    /// unless a configuration file gives it its own.
    pub async fn run_against(mut self, sut: &mut dyn Adapter, reference: &mut dyn Adapter) -> Report {
        if self.settings.reset.is_empty() {
            self.settings.reset = vec![executor::Reset::Restart];
        }
        if self.configured.is_none() {
            self.spec = self.spec.for_reference();
        }
        let own = self.settings.clone();
        let mut settings = self.settings.reference.as_deref().cloned().unwrap_or(ReferenceSettings {
            own,
            addresses: Vec::new(),
            may_keep_state: false,
        });
        settings.own.timeouts = self.settings.timeouts;
        self.settings.reference = Some(Arc::new(settings));
        self.run_on(Systems { sut, reference: Some(reference) }).await
    }

    async fn run_on(mut self, systems: Systems<'_>) -> Report {
        let setup = self.configured.as_ref().map(|configured| &configured.setup);
        let aimed = match self.settings.objective {
            executor::Objective::Goal => setup.and_then(|setup| setup.model().ok()),
            _ => None,
        };
        let model = aimed.unwrap_or_else(|| Suspension::new(self.spec.sampled_model()));
        if self.settings.reset.is_empty() {
            self.settings.kept = Arc::default();
        }
        let header = Header {
            require: setup.map(|setup| setup.require).unwrap_or_default(),
            reference: systems.reference.as_ref().map(|_| "the reference".to_owned()),
            ..header(&self.spec, &self.settings)
        };
        let run = Run::new(header, self.settings, Box::new(()));
        let mut outcome = run.finish([run.job_on(0, model, systems).await]);
        if let Some(directory) = &self.failures {
            kept::store(directory, &mut outcome);
        }
        Report(outcome)
    }

    /// Runs the test on the `sut` of the configuration file, and against its `reference` if it has one. Fails if there is no `sut`.
    pub async fn run_configured(self) -> Result<Report, Diagnostic> {
        let Some(sut) = self.configured.as_ref().and_then(|configured| configured.setup.sut.clone()) else {
            let name = self.configured.as_ref().map_or(self.spec.source().name(), |configured| &configured.name);
            return Err(Diagnostic::in_file(name, "no `sut` is configured")
                .help("add one, or give an adapter to `Tester::run`"));
        };
        let reference = self.configured.as_ref().and_then(|configured| configured.setup.reference.as_ref());
        Ok(match reference.map(|reference| reference.system.adapter()) {
            Some(mut reference) => self.run_against(&mut *sut.adapter(), &mut *reference).await,
            None => self.run(&mut *sut.adapter()).await,
        })
    }
}
