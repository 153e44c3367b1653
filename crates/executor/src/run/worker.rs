//! One job's part of a run: kept failures, the strategy's play, and what follows each failure.

use joust_model::StateSpace;
use tokio::time::Instant;

use super::interrupt::Interrupt;
use crate::{
    banner,
    blame::{self, Suspects},
    carry_over,
    differences::{causes::Causes, examiner::Examiner},
    explain::troubles,
    job::Job,
    kept, one_client,
    record::{
        event::Event,
        failure::Failure,
        operations::BrokenRule,
        step::micros,
        summary::{Cause, Findings, Trouble},
    },
    recorder::{Logged, Unlogged},
    reference::Reference,
    session::{End, Options, Recorder, Session},
    settings::Objective,
    shrink::{
        self,
        idle_jobs::IdleJobs,
        other_reads::{self, Evidence},
    },
    strategy::{self, Strategy},
};

/// A failure that has come this often is only counted when its symptom shows again.
const WELL_KNOWN: u64 = 3;

#[derive(PartialEq)]
enum Next {
    GoOn,
    Stop,
}

pub(super) struct Worker<'a> {
    pub job: Job<'a>,
    pub recorder: Logged<'a>,
    pub options: Options,
    pub idle_jobs: &'a IdleJobs,
    pub causes: Causes,
    pub findings: &'a mut Findings,
}

impl<'a> Worker<'a> {
    pub(super) fn session(&mut self) -> Session<'_, 'a> {
        self.job.session(&mut self.recorder, &mut self.options)
    }

    pub(super) async fn test(&mut self, strategy: &mut Box<dyn Strategy>) -> Result<(), Trouble> {
        let started = Instant::now();
        self.session().start().await?;
        self.recorder.excuse_since(started);
        tracing::info!("the SUT is up");
        if self.try_kept().await? == Next::Stop {
            return Ok(());
        }
        // While `joust shrink` waits for the failure that it was given, the first other one.
        let mut other = None;
        loop {
            let mut failure = match self.job.play(&mut **strategy, &mut self.recorder, &mut self.options).await? {
                End::Failed(failure) => *failure,
                End::Done => return self.finish(other).await,
                End::Stranded => {
                    self.note("the run ended early: it needed a reset, and sut.reset is none");
                    return Ok(());
                }
            };
            one_client::rule_out(&mut self.job, &mut self.recorder, &mut failure).await?;
            if self.recorder.tally.resets == 0 && failure.difference.is_none() {
                banner::look_for(&mut self.job, &mut failure).await;
            }
            carry_over::rule_out(&mut self.job, &mut self.recorder, &mut failure).await?;
            if !self.is_sought(&failure) {
                self.note(format!("a failure of another kind came in between: the SUT sent {}", failure.observed));
                other.get_or_insert(failure);
            } else if self.handle(failure).await? == Next::Stop {
                return Ok(());
            }
            strategy.cut_short(&self.session().board());
            if self.options.avoidance.has_situations() && !strategy.heeds_situations() {
                *strategy = strategy::for_objective(&mut self.session().board())?;
            }
            self.session().reset().await?;
        }
    }

    /// Only `joust shrink` seeks particular failures.
    fn is_sought(&self, found: &Failure) -> bool {
        let settings = &self.job.shared.settings;
        match &settings.objective {
            Objective::Replay(logged) if !settings.limits.shrink.is_zero() => {
                logged.iter().any(|own| own.is_like(found))
            }
            _ => true,
        }
    }

    /// The play is over. A failure that was not sought is one all the same.
    async fn finish(&mut self, other: Option<Failure>) -> Result<(), Trouble> {
        if let Some(failure) = other {
            self.note("the logged failure did not come back, so this is the other one");
            self.handle(failure).await?;
        }
        let tally = &self.recorder.tally;
        if tally.steps == tally.inputs
            && self.job.sut.link.is_booting()
            && !self.recorder.is_halted()
            && self.recorder.is_over()
        {
            return Err(Trouble::new(Cause::NothingJudged, "limits.time ran out while the SUT was still starting"));
        }
        if !matches!(self.job.shared.settings.objective, Objective::Replay(_)) {
            self.job
                .reference
                .iter()
                .flat_map(Reference::emptiness)
                .for_each(|trouble| self.findings.add_trouble(trouble));
        }
        self.job.sut.doubt_of_faults().into_iter().for_each(|trouble| self.findings.add_trouble(trouble));
        self.job.history.ambiguities.trouble().into_iter().for_each(|trouble| self.findings.add_trouble(trouble));
        Ok(())
    }

    pub(super) fn explain(&mut self, trouble: Trouble) -> Trouble {
        let Job { shared, model, episode, .. } = &mut self.job;
        troubles::with_trace(trouble, &shared.header.spec_file, model, &episode.trace, &shared.settings.secrets)
    }

    fn note(&mut self, note: impl Into<String>) {
        self.findings.notes.push(note.into());
    }

    /// Plays this job's share of the kept failures, and leaves the SUT reset.
    async fn try_kept(&mut self) -> Result<Next, Trouble> {
        let shared = self.job.shared;
        let all = &shared.settings.kept;
        if all.is_empty() {
            return Ok(Next::GoOn);
        }
        self.note(kept::note(all.len()));
        let share = self.session().share;
        for kept in all.iter().skip(share.index).step_by(share.count) {
            if shared.is_halted() {
                break;
            }
            let Some(failure) = kept::retry(&mut self.job, &mut self.recorder, kept, self.findings).await? else {
                continue;
            };
            if self.handle(failure).await? == Next::Stop {
                return Ok(Next::Stop);
            }
            self.session().reset().await?;
        }
        Ok(Next::GoOn)
    }

    /// Logs a failure, shrinks it, and counts it with others of the same cause.
    async fn handle(&mut self, mut failure: Failure) -> Result<Next, Trouble> {
        if failure.difference.is_some() {
            return self.handle_difference(failure).await;
        }
        let shared = self.job.shared;
        // Before the halt, so that the jobs that it ends stay to help.
        let _call = self.idle_jobs.call();
        let goes_on = shared.settings.keep_going && !shared.settings.reset.is_empty();
        if !goes_on {
            shared.halt();
        }
        if failure.rule.is_some() {
            return self.handle_broken_rule(failure, goes_on).await;
        }
        // With data, different causes can have one symptom.
        let is_told_by_symptom = |known: &Failure| known.blame.is_none() || known.occurrences >= WELL_KNOWN;
        let is_known = self.findings.failures.iter().any(|known| is_told_by_symptom(known) && known.is_same(&failure));
        let as_seen = if goes_on { self.suspects(&failure) } else { Suspects::default() };
        as_seen.report(&self.job.model, &mut self.options.avoidance);
        if !is_known {
            failure = self.log_and_shrink(failure).await?;
        }
        if !goes_on {
            self.findings.add_failure(failure);
            return Ok(Next::Stop);
        }
        let shrunk = if is_known { Suspects::default() } else { self.suspects(&failure) };
        let evidence = self.examine(&mut failure, &shrunk).await;
        let number = self.findings.add_failure(failure);
        let model = &mut self.job.model;
        let known = &self.findings.failures[number];
        shrunk.avoid(model, &mut self.options.avoidance, number, known, evidence);
        // The trace as it was seen tells which facts have nothing to do with it.
        let is_of_read = evidence != Evidence::StateIsWrong && model.state_space() == StateSpace::WithData;
        if is_known || (is_of_read && as_seen.ends_like(&shrunk)) {
            as_seen.avoid(model, &mut self.options.avoidance, number, known, Evidence::StateIsRight);
        }
        self.options.avoidance.new_episode();
        if blame::is_nothing_left(model, &self.options.avoidance)? {
            self.note("the run ended early: each input that is left leads to a known failure");
            return Ok(Next::Stop);
        }
        Ok(if shared.is_over() { Next::Stop } else { Next::GoOn })
    }

    /// The run goes on with the rule switched off where it was broken.
    async fn handle_broken_rule(&mut self, failure: Failure, goes_on: bool) -> Result<Next, Trouble> {
        let failure = self.log_and_shrink(failure).await?;
        if goes_on && let Some(waiver) = failure.rule.as_ref().and_then(BrokenRule::waiver) {
            self.job.model.waive(waiver.clone());
            self.options.avoidance.waived.push(waiver);
        }
        self.findings.add_failure(failure);
        Ok(if goes_on && !self.job.shared.is_over() { Next::GoOn } else { Next::Stop })
    }

    /// Removes what the run has created, also after an interrupt.
    pub(super) async fn leave(&mut self) {
        let started = Instant::now();
        self.findings.notes.extend(self.job.sut.leave().await);
        if let Some(reference) = &mut self.job.reference {
            self.findings.notes.extend(reference.leave().await.map(|note| format!("on the reference, {note}")));
        }
        self.recorder.tally.time.resets_us += micros(started.elapsed());
    }

    /// A difference from the reference is a failure only once it has stood up to an examination.
    async fn handle_difference(&mut self, failure: Failure) -> Result<Next, Trouble> {
        let shared = self.job.shared;
        let mut unlogged = Unlogged::beside(&self.recorder);
        let examiner = Examiner { job: &mut self.job, recorder: &mut unlogged, idle_jobs: self.idle_jobs };
        let outcome = self.causes.add(examiner, failure, self.findings, &mut self.options.avoidance).await;
        self.recorder.tally.time.shrinking_us += self.recorder.excuse(unlogged);
        if let Some(number) = outcome? {
            let mut shown = self.findings.failures[number].clone();
            shown.hide(&shared.settings.secrets);
            shared.record(&Event::Failure(Box::new(shown)))?;
            shared.flush();
            if !shared.settings.keep_going {
                shared.halt();
                return Ok(Next::Stop);
            }
        }
        Ok(Next::GoOn)
    }

    fn suspects(&mut self, failure: &Failure) -> Suspects {
        Suspects::of(&mut self.job.model, &self.job.shared.settings, failure).unwrap_or_default()
    }

    /// Gives a shrunk failure its blame. No trouble in that changes the verdict.
    async fn examine(&mut self, failure: &mut Failure, suspects: &Suspects) -> Evidence {
        let mut evidence = Evidence::StateIsRight;
        if suspects.are_two() {
            // The run may end at any moment.
            self.findings.failures.push(failure.clone());
            let mut unlogged = Unlogged::beside(&self.recorder);
            let found = other_reads::examine(
                &mut self.job,
                &mut unlogged,
                &self.options.avoidance,
                failure,
                &suspects.sequence,
            );
            evidence = found.await.unwrap_or(Evidence::None);
            self.recorder.tally.time.shrinking_us += self.recorder.excuse(unlogged);
            self.findings.failures.pop();
        }
        failure.blame = suspects.blame(&self.job.model, failure, evidence);
        evidence
    }

    /// Until it returns, the findings hold the best trace so far, since the run may end at any moment.
    async fn log_and_shrink(&mut self, failure: Failure) -> Result<Failure, Trouble> {
        let shared = self.job.shared;
        let mut shown = failure.clone();
        shown.hide(&shared.settings.secrets);
        let index = self.findings.failures.len();
        self.findings.failures.push(failure);
        shared.record(&Event::Failure(Box::new(shown)))?;
        shared.flush();
        let can_reset = !shared.settings.reset.is_empty() && !self.job.history.carries_over;
        if can_reset && !shared.settings.limits.shrink.is_zero() {
            let mut unlogged = Unlogged::beside(&self.recorder);
            // Each trial is an episode of its own.
            self.options.avoidance.new_episode();
            let avoided = &self.options.avoidance;
            let failure = &mut self.findings.failures[index];
            if let Err(trouble) = shrink::shrink(&mut self.job, &mut unlogged, avoided, self.idle_jobs, failure).await {
                self.note(format!("shrinking stopped early: {}", trouble.reason));
            }
            self.recorder.tally.time.shrinking_us += self.recorder.excuse(unlogged);
        }
        Ok(self.findings.failures.remove(index))
    }

    /// Runs trials for the jobs that are still shrinking.
    pub(super) async fn help_shrink(&mut self, interrupt: &Interrupt) {
        let mut unlogged = Unlogged::beside(&self.recorder);
        interrupt.guard(self.idle_jobs.serve(&mut self.job, &mut unlogged)).await;
        self.recorder.tally.time.shrinking_us += self.recorder.excuse(unlogged);
    }

    /// Completes the findings.
    pub(super) fn report(mut self, strategy: &mut dyn Strategy) {
        // An interrupt ends a play wherever it is. Trouble with the log is told at the end of the run.
        _ = self.recorder.flush();
        strategy.report(&mut self.job.session(&mut self.recorder, &mut self.options).board(), self.findings);
        let has_unknown = self.job.shared.settings.gives_up_after(self.job.model.outline()).is_some();
        if self.job.sut.link.has_lost_requests() && !has_unknown {
            self.note(
                "the server closed a used connection as a request went out, which ended an episode without blame; \
                each later request had a connection of its own",
            );
        }
        self.findings.avoided = self.options.avoidance.list(&self.job.model, &self.job.shared.header.spec_file);
        if let Some(reference) = &self.job.reference {
            reference.report(self.findings);
            self.causes.count_wording(reference, self.findings);
        }
        self.findings.unsure = self.job.referee.unsure();
        self.findings.tally = self.recorder.tally;
    }
}
