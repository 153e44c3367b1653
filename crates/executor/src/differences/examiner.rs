//! Tries a difference on both systems: whether it is real, how short it can be, and which input is to blame.

use std::{sync::Arc, time::Duration};

use joust_core::LabelId;
use joust_model::Value;
use tokio::time::Instant;

use crate::{
    avoidance::Avoidance,
    job::Job,
    record::{
        difference::{Difference, DifferenceKind},
        failure::{Failure, FailureKind, Shrunk},
        summary::Trouble,
    },
    recorder::Unlogged,
    session::{End, Options},
    shrink::{
        self,
        idle_jobs::IdleJobs,
        trial::{Start, Trial},
    },
    strategy::{
        renaming::{input_with, parameters},
        scenario::{Scenario, Sequence, Unit},
        script::{Fidelity, Script},
    },
};

/// How often a difference has to come back. Fewer times tell too little of how rare it is, and so of how many plays
/// the reference needs to show the same.
const RETURNS: u32 = 5;
/// The same for a race, and for tries that take so long that there are only few.
const FEW_RETURNS: u32 = 3;
/// A race, or a difference that has come back once, gets this many times the usual tries.
const MORE_TRIES: u32 = 5;
/// A reference that gives the SUT's reply as often as the SUT does, gives it once in so many times the expected plays,
/// but for one case in a million.
const PLAYS_FOR_EACH_RETURN: u32 = 14;
/// The most time for the tries of a difference that does not come back each time.
const PATIENCE: Duration = Duration::from_secs(20);
/// The reads that are tried in place of a failure's last input.
const OTHER_READS: usize = 12;

pub(crate) struct Examiner<'e, 'a> {
    pub job: &'e mut Job<'a>,
    pub recorder: &'e mut Unlogged,
    pub idle_jobs: &'e IdleJobs,
}

impl Examiner<'_, '_> {
    pub(super) fn seek(&mut self, difference: Option<&Difference>) {
        if let Some(reference) = &mut self.job.reference {
            reference.sought = difference.cloned();
        }
    }

    pub(super) fn sequence(&mut self, failure: &Failure) -> Result<Option<Sequence>, Trouble> {
        let scenario = Scenario::of(&mut self.job.model, &self.job.shared.settings, failure)?;
        Ok(scenario.is_whole.then_some(scenario.sequence))
    }

    pub(super) async fn shrink(&mut self, failure: &mut Failure) -> Result<(), Trouble> {
        if self.job.shared.settings.limits.shrink.is_zero() {
            return Ok(());
        }
        self.seek(failure.difference.as_ref());
        shrink::shrink(self.job, self.recorder, &Avoidance::default(), self.idle_jobs, failure).await
    }

    /// Whether the reference gives its own reply in each of at least so many plays.
    pub(super) async fn reference_upholds(&mut self, failure: &Failure, plays: u32) -> Result<bool, Trouble> {
        let Some(reference) = &mut self.job.reference else { return Ok(false) };
        reference.upholds(&mut self.job.model, failure, plays as usize).await
    }

    /// Plays the failure on both systems again and counts how often it comes back. Gives the plays that the
    /// reference needs to be trusted then, or `None` if it came back too seldom.
    pub(super) async fn reproduce(&mut self, failure: &mut Failure, first: Start) -> Result<Option<u32>, Trouble> {
        let Some(sequence) = self.sequence(failure)? else { return Ok(None) };
        self.seek(failure.difference.as_ref());
        let is_race = sequence.units.iter().any(Unit::overlaps);
        let usual = self.job.shared.settings.limits.tries.max(RETURNS);
        // A silence is waited for in full, and once is dear enough.
        let enough = if failure.kind == FailureKind::Silence { 1 } else { RETURNS };
        let mut trial =
            Trial { sequence, wanted: Arc::new(failure.clone()), start: first, runs: 1, repeats: 0, response: None };
        let mut counts = Shrunk { reproduced: 0, tries: 0, ..failure.shrunk.unwrap_or_default() };
        let started = Instant::now();
        while counts.reproduced < enough
            && counts.tries < usual * if is_race || counts.reproduced > 0 { MORE_TRIES } else { 1 }
            && (counts.tries < RETURNS || started.elapsed() < PATIENCE)
        {
            counts.tries += 1;
            let has_come = trial.run(self.job, self.recorder).await?.is_some();
            counts.reproduced += u32::from(has_come);
            match counts.tries {
                1 => trial.start = Start::Reset,
                // The reset may cure what only a new process has.
                2 if !has_come && counts.reproduced == 1 && !is_race => trial.start = first,
                _ => {}
            }
        }
        counts.needs_stress = is_race && !counts.ran_out;
        failure.shrunk = failure.shrunk.and(Some(counts));
        // The reference is played one request at a time, so luck in a race says nothing about its own.
        let plays = if is_race { 0 } else { PLAYS_FOR_EACH_RETURN * counts.tries / counts.reproduced.max(1) };
        let least = if is_race || counts.tries < usual { FEW_RETURNS.min(enough) } else { enough };
        Ok((counts.reproduced >= least).then_some(plays))
    }

    /// The inputs that may show what the given one has done, apart from those of one kind.
    fn other_reads(&mut self, write: &Unit, excluded: usize) -> Vec<LabelId> {
        let Job { model, reference: Some(reference), .. } = &mut *self.job else { return Vec::new() };
        let Some(&state) = write.from.first() else { return Vec::new() };
        let Some(sending) = write.sendings().last() else { return Vec::new() };
        let arguments: indexmap::IndexSet<_> = parameters(model, sending.input).into_iter().collect();
        let mut stems = Vec::new();
        model.stems(state, &mut stems);
        let mut reads = Vec::new();
        for read in reference.agreements.plainest_reads().into_iter().filter(|read| read.kind != excluded) {
            let Some(&stem) = stems.iter().find(|&&stem| model.labels().kind(stem) == read.kind) else { continue };
            let choices = model.choices(state, stem).unwrap_or_default();
            let subjects: Vec<Vec<Value>> = match choices.first() {
                Some(first) => arguments.iter().filter_map(|value| Some(vec![first.member(value)?])).collect(),
                None => vec![Vec::new()],
            };
            for subject in subjects {
                reads.extend(input_with(model, state, stem, &[subject, read.other_arguments.clone()].concat()));
            }
        }
        reads.truncate(OTHER_READS);
        reads
    }

    /// A failure in which another input, and one that is known to work, shows that the state was wrong before the
    /// last input. The input before that is then to blame.
    pub(super) async fn wrong_state(&mut self, failure: &Failure) -> Result<Option<Failure>, Trouble> {
        let Some(sequence) = self.sequence(failure)? else { return Ok(None) };
        let [.., write, last] = &sequence.units[..] else { return Ok(None) };
        let Some(shown_by) = last.sendings().last() else { return Ok(None) };
        if sequence.units.iter().any(Unit::overlaps) {
            return Ok(None);
        }
        let end = sequence.units.len();
        for read in self.other_reads(write, self.job.model.labels().kind(shown_by.input)) {
            let options = &mut Options::default();
            self.job.session(self.recorder, options).reset().await?;
            let mut script = Script::new(&sequence.spliced(end - 1..end, &[Unit::of(read)]), Fidelity::Loose);
            if let End::Failed(mut found) = self.job.play(&mut script, self.recorder, options).await?
                && found.inputs() == failure.inputs()
                && found
                    .difference
                    .as_ref()
                    .is_some_and(|own| own.was_right_before && own.kind <= DifferenceKind::ExtraError)
            {
                self.shrink(&mut found).await?;
                found.shrunk =
                    found.shrunk.zip(failure.shrunk).map(|(own, first)| Shrunk { from_steps: first.from_steps, ..own });
                if found.inputs() > 1 {
                    return Ok(Some(*found));
                }
            }
        }
        Ok(None)
    }
}
