//! The best trace so far, and the running of candidates against it: in batches, each once, and in time.

use std::{
    hash::{DefaultHasher, Hash, Hasher},
    sync::Arc,
    time::Duration,
};

use joust_core::ModelError;
use joust_model::{StateSpace, Suspension};
use rustc_hash::FxHashMap;
use tokio::time::Instant;

use super::{
    idle_jobs::IdleJobs,
    manner,
    mend::mend,
    trial::{Start, Trial},
};
use crate::{
    avoidance::Avoidance,
    job::Job,
    record::{
        failure::{Failure, FailureKind, Shrunk},
        summary::Trouble,
    },
    recorder::Unlogged,
    strategy::scenario::{Scenario, Sequence, Unit},
};

/// The fewest runs of each candidate when the failure comes and goes.
const RETRIES: u32 = 4;
/// Runs of the final trace, to say how reliably it fails.
pub(super) const CONFIRMATIONS: u32 = 3;

/// Why the search ends before it is done.
pub(super) enum Halt {
    OutOfTime,
    Trouble(Trouble),
}

impl From<Trouble> for Halt {
    fn from(trouble: Trouble) -> Self {
        Self::Trouble(trouble)
    }
}

impl From<ModelError> for Halt {
    fn from(error: ModelError) -> Self {
        Self::Trouble(error.into())
    }
}

/// What a candidate has to be, to become the best.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Gain {
    Shorter,
    /// Its values are, so it need only be no longer.
    Simpler,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Outcome {
    Passes,
    Fails,
    /// It fails, and is the best so far.
    Adopted,
}

/// In the order of what counts most.
#[derive(PartialEq, PartialOrd)]
struct Weight {
    inputs: usize,
    faults: usize,
    stress: usize,
    waits: usize,
    replies: usize,
}

fn weight(sequence: &Sequence) -> Weight {
    Weight {
        inputs: sequence.sendings().count(),
        faults: sequence.faults(),
        stress: manner::stress(sequence),
        waits: sequence.units.iter().filter(|unit| unit.sendings().is_empty()).count(),
        replies: sequence.units.iter().map(|unit| unit.replies.len()).sum(),
    }
}

fn fingerprint(model: &Suspension, sequence: &Sequence) -> u64 {
    let mut hasher = DefaultHasher::new();
    sequence.units.iter().for_each(|unit| unit.instruction.hash(&mut hasher));
    // With no model of the replies, only the recorded ones tell which input an id comes from.
    if model.outline().needs_reference {
        sequence.units.iter().for_each(|unit| unit.replies.hash(&mut hasher));
    }
    sequence.units.iter().any(|unit| unit.timing.is_some_and(|own| !own.since_fault.is_zero())).hash(&mut hasher);
    sequence.ends_in_wait.hash(&mut hasher);
    hasher.finish()
}

pub(super) struct Shrinker<'a, 's> {
    pub job: &'a mut Job<'s>,
    pub recorder: &'a mut Unlogged,
    /// What leads to known failures.
    pub avoided: &'a Avoidance,
    idle_jobs: &'a IdleJobs,
    /// What the run reports if it ends now.
    pub reported: &'a mut Failure,
    pub best: Arc<Failure>,
    pub scenario: Scenario,
    /// How many candidates have become the best.
    pub adopted: u32,
    /// The failure has come and gone, though the specification shows no race.
    pub is_flaky: bool,
    /// How many runs it takes to be fairly sure of seeing the failure, if that comes and goes.
    pub race_runs: u32,
    /// Whether each sequence that was run has failed.
    tried: FxHashMap<u64, bool>,
    deadline: Instant,
    /// How long the latest run took.
    pace: Duration,
}

impl<'a, 's> Shrinker<'a, 's> {
    pub(super) fn new(
        job: &'a mut Job<'s>,
        recorder: &'a mut Unlogged,
        avoided: &'a Avoidance,
        idle_jobs: &'a IdleJobs,
        failure: &'a mut Failure,
        scenario: Scenario,
    ) -> Self {
        let had_stress = manner::stress(&scenario.sequence) > 0;
        failure.shrunk = Some(Shrunk { from_steps: failure.trace.len(), had_stress, ..Shrunk::default() });
        Self {
            deadline: Instant::now() + job.shared.settings.limits.shrink,
            tried: FxHashMap::from_iter([(fingerprint(&job.model, &scenario.sequence), true)]),
            job,
            recorder,
            avoided,
            idle_jobs,
            best: Arc::new(failure.clone()),
            reported: failure,
            scenario,
            adopted: 0,
            is_flaky: false,
            race_runs: RETRIES,
            pace: Duration::ZERO,
        }
    }

    pub(super) fn counts(&mut self) -> &mut Shrunk {
        self.reported.shrunk.get_or_insert_default()
    }

    pub(super) fn report(&mut self, failure: Failure) {
        *self.reported = Failure { shrunk: self.reported.shrunk, ..failure };
    }

    /// From now on each candidate gets several runs, also those that have passed one.
    pub(super) fn distrust_passes(&mut self) {
        self.is_flaky = true;
        self.tried.retain(|_, has_failed| *has_failed);
    }

    /// Whether the best trace is known to pass when its inputs are sent whole, one at a time.
    pub(super) fn needs_stress(&mut self) -> bool {
        let sequence = &self.scenario.sequence;
        if manner::stress(sequence) == 0 {
            return false;
        }
        let calm = manner::calm_until(sequence, sequence.units.len());
        self.mend(&calm).is_some_and(|calm| self.tried.get(&fingerprint(&self.job.model, &calm)) == Some(&false))
    }

    /// Runs each candidate once, in turn and for so many rounds, until one becomes the best. A race may need many
    /// tries, so a pass is not remembered. It takes this part of the time at most.
    pub(super) async fn insist(&mut self, candidates: &[Sequence], rounds: usize, part: f64) -> Result<(), Halt> {
        let end = Instant::now() + self.job.shared.settings.limits.shrink.mul_f64(part);
        let mut mended: Vec<_> = candidates.iter().filter_map(|candidate| self.mend(candidate)).collect();
        let inputs = self.scenario.sequence.sendings().count();
        // Other faults with as many inputs are a gain too, if they make the failure sure.
        mended.retain(|sequence| match sequence.faults() {
            0 => sequence.sendings().count() < inputs,
            _ => sequence.sendings().count() <= inputs,
        });
        self.counts().candidates += mended.len();
        for (number, sequence) in mended.iter().cycle().take(rounds * mended.len()).enumerate() {
            self.check_time()?;
            if Instant::now() > end {
                break;
            }
            let trial = Trial { runs: 1, ..self.trial(sequence.clone()) };
            if let Some((failure, scenario)) = self.run_here(&trial).await?.and_then(|failure| self.read(failure)) {
                self.race_runs = self.race_runs.max((2 * number / mended.len()) as u32);
                self.adopt(failure, scenario);
                break;
            }
        }
        Ok(())
    }

    fn mend(&mut self, sequence: &Sequence) -> Option<Sequence> {
        mend(&mut self.job.model, self.avoided, sequence)
    }

    /// Whether a candidate that passes once may well fail the next time. With data, the SUT nearly always
    /// has some choice that does not bear on the failure, so only an overlap is taken to until that proves wrong.
    pub(super) fn needs_luck(&self) -> bool {
        self.scenario.is_chancy
            && (self.job.model.state_space() == StateSpace::Finite
                || self.scenario.sequence.units.iter().any(Unit::overlaps))
    }

    /// How many candidates can run at once.
    pub(super) fn width(&self) -> usize {
        1 + self.idle_jobs.idle()
    }

    pub(super) fn trial(&self, sequence: Sequence) -> Trial {
        let timeouts = &self.job.shared.settings.timeouts;
        // Waiting out the whole response timeout for every candidate would use up the time at once.
        let mut response =
            (timeouts.quiescence * 2).max(Duration::from_micros(self.recorder.tally.latency.max_us) * 10);
        if self.best.kind != FailureKind::Silence {
            response = response.max(Duration::from_secs(1));
        }
        // Without its overlaps, a sequence has no race that they made.
        let has_lost_race =
            self.scenario.sequence.units.iter().any(Unit::overlaps) && !sequence.units.iter().any(Unit::overlaps);
        let runs = if self.is_flaky || (self.needs_luck() && !has_lost_race) { self.race_runs } else { 1 };
        // What a fault shows every time may show without it now and then, and would be harder to see again.
        let has_lost_fault = sequence.faults() == 0 && self.scenario.sequence.faults() > 0;
        let repeats = if has_lost_fault { CONFIRMATIONS } else { 0 };
        Trial { sequence, wanted: self.best.clone(), start: Start::Reset, runs, repeats, response: Some(response) }
    }

    /// Leaves time to confirm the result, but takes at least a third for the search.
    fn check_time(&self) -> Result<(), Halt> {
        let settings = &self.job.shared.settings;
        let mut reserve = self.pace * (CONFIRMATIONS + 1);
        if self.best.kind == FailureKind::Silence {
            reserve += settings.timeouts.response;
        }
        let reserve = reserve.max(settings.limits.shrink / 10).min(settings.limits.shrink * 2 / 3);
        if Instant::now() + reserve < self.deadline { Ok(()) } else { Err(Halt::OutOfTime) }
    }

    /// Runs candidates until one becomes the best, and tells whether one did.
    pub(super) async fn improve(&mut self, candidates: Vec<Sequence>, gain: Gain) -> Result<bool, Halt> {
        let mut candidates = candidates.into_iter();
        loop {
            let mut batch = Vec::new();
            while batch.len() < self.width()
                && let Some(candidate) = candidates.next()
            {
                self.check_time()?;
                batch.extend(
                    self.mend(&candidate)
                        .filter(|sequence| !self.tried.contains_key(&fingerprint(&self.job.model, sequence))),
                );
            }
            if batch.is_empty() {
                return Ok(false);
            }
            if self.run(batch.into_iter().map(Some).collect(), gain).await?.contains(&Outcome::Adopted) {
                return Ok(true);
            }
        }
    }

    /// What becomes of each of these candidates.
    pub(super) async fn test(&mut self, candidates: Vec<Sequence>) -> Result<Vec<Outcome>, Halt> {
        self.check_time()?;
        let batch = candidates.iter().map(|candidate| self.mend(candidate)).collect();
        self.run(batch, Gain::Shorter).await
    }

    /// `None` stands for a candidate that could not be mended.
    async fn run(&mut self, batch: Vec<Option<Sequence>>, gain: Gain) -> Result<Vec<Outcome>, Halt> {
        let keys: Vec<_> =
            batch.iter().map(|sequence| Some(fingerprint(&self.job.model, sequence.as_ref()?))).collect();
        let mut trials = Vec::new();
        for (index, sequence) in batch.into_iter().enumerate() {
            if let Some((sequence, key)) = sequence.zip(keys[index])
                && !self.tried.contains_key(&key)
                && !keys[..index].contains(&Some(key))
            {
                let trial = self.trial(sequence);
                let answer =
                    if trials.is_empty() { None } else { self.idle_jobs.delegate(&mut self.job.model, &trial) };
                trials.push((key, trial, answer));
            }
        }
        let mut adopted = None;
        for (key, trial, answer) in trials {
            self.counts().candidates += 1;
            let delegated = if let Some(answer) = answer { answer.await.ok() } else { None };
            let found = match delegated.map(|found| found.map(|failure| self.read(failure))) {
                Some(None) => None,
                Some(Some(Some(readable))) => Some(readable),
                // Another job's messages may differ from this one's.
                _ => self.run_here(&trial).await?.and_then(|failure| self.read(failure)),
            };
            self.tried.insert(key, found.is_some());
            let Some((failure, scenario)) = found else { continue };
            let new = weight(&scenario.sequence);
            let old = weight(&self.scenario.sequence);
            if new < old || (new == old && gain == Gain::Simpler && adopted.is_none()) {
                self.adopt(failure, scenario);
                adopted = Some(key);
            }
        }
        let outcome = |key: &Option<u64>| match key.and_then(|key| self.tried.get(&key)) {
            Some(true) if *key == adopted => Outcome::Adopted,
            Some(true) => Outcome::Fails,
            _ => Outcome::Passes,
        };
        Ok(keys.iter().map(outcome).collect())
    }

    async fn run_here(&mut self, trial: &Trial) -> Result<Option<Failure>, Trouble> {
        let started = Instant::now();
        let found = trial.run(self.job, self.recorder).await?;
        self.pace = started.elapsed() / if found.is_some() { 1 } else { trial.runs };
        Ok(found)
    }

    fn read(&mut self, failure: Failure) -> Option<(Failure, Scenario)> {
        let scenario = Scenario::of(&mut self.job.model, &self.job.shared.settings, &failure).ok()?;
        scenario.is_whole.then_some((failure, scenario))
    }

    fn adopt(&mut self, failure: Failure, scenario: Scenario) {
        // Only a silence as long as the response timeout is a failure, and the search does not wait that long.
        // The examination of a difference waits in full.
        if failure.kind != FailureKind::Silence || failure.difference.is_some() || failure.recovery_us.is_some() {
            self.report(failure.clone());
        }
        self.tried.insert(fingerprint(&self.job.model, &scenario.sequence), true);
        self.best = Arc::new(failure);
        self.scenario = scenario;
        self.adopted += 1;
    }
}
