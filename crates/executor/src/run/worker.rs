//! One job's part of a run: kept failures, the strategy's play, and what follows each failure.

use super::interrupt::Interrupt;
use crate::{
    banner,
    blame::{self, Suspects},
    job::Job,
    kept, one_client,
    record::{
        event::Event,
        failure::Failure,
        summary::{Findings, Trouble},
    },
    recorder::{Logged, Unlogged},
    session::{End, Options, Recorder, Session},
    shrink::{self, idle_jobs::IdleJobs},
    strategy::Strategy,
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
    pub findings: &'a mut Findings,
}

impl<'a> Worker<'a> {
    pub(super) fn session(&mut self) -> Session<'_, 'a> {
        self.job.session(&mut self.recorder, &mut self.options)
    }

    pub(super) async fn test(&mut self, strategy: &mut dyn Strategy) -> Result<(), Trouble> {
        self.session().start().await?;
        tracing::info!("the SUT is up");
        if self.try_kept().await? == Next::Stop {
            return Ok(());
        }
        loop {
            let mut failure = match self.job.play(strategy, &mut self.recorder, &mut self.options).await? {
                End::Failed(failure) => *failure,
                End::Done => return Ok(()),
                End::Stranded => {
                    self.note("the run ended early: it needed a reset, and sut.reset is none");
                    return Ok(());
                }
            };
            one_client::rule_out(&mut self.job, &mut self.recorder, &mut failure).await?;
            if self.recorder.tally.resets == 0 {
                banner::look_for(&mut self.job, &mut failure).await;
            }
            if self.handle(failure).await? == Next::Stop {
                return Ok(());
            }
            strategy.cut_short(&self.session().board());
            self.session().reset().await?;
        }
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
        let shared = self.job.shared;
        // Before the halt, so that the jobs that it ends stay to help.
        let _call = self.idle_jobs.call();
        let goes_on = shared.settings.keep_going && !shared.settings.reset.is_empty();
        if !goes_on {
            shared.halt();
        }
        // With data, different causes can have one symptom.
        let is_told_by_symptom = |known: &Failure| known.blame.is_none() || known.occurrences >= WELL_KNOWN;
        if !self.findings.failures.iter().any(|known| is_told_by_symptom(known) && known.is_same(&failure)) {
            failure = self.log_and_shrink(failure).await?;
        }
        if !goes_on {
            self.findings.add_failure(failure);
            return Ok(Next::Stop);
        }
        let model = &mut self.job.model;
        let suspects = Suspects::of(model, &shared.settings, &failure).unwrap_or_default();
        failure.blame = suspects.blame(model, &failure);
        self.findings.add_failure(failure.clone());
        let known = self.findings.failures.iter().find(|known| known.is_same(&failure));
        suspects.avoid(&mut self.options.avoidance, known.unwrap_or(&failure));
        if blame::is_nothing_left(model, &self.options.avoidance)? {
            self.note("the run ended early: each input that is left leads to a known failure");
            return Ok(Next::Stop);
        }
        Ok(if shared.is_over() { Next::Stop } else { Next::GoOn })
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
        if !shared.settings.reset.is_empty() && !shared.settings.limits.shrink.is_zero() {
            let mut unlogged = Unlogged::beside(&self.recorder);
            // Each trial is an episode of its own, with full rations.
            self.options.avoidance.new_episode();
            let barred = &self.options.avoidance.barred;
            let failure = &mut self.findings.failures[index];
            if let Err(trouble) = shrink::shrink(&mut self.job, &mut unlogged, barred, self.idle_jobs, failure).await {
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
        if self.job.sut.link.has_lost_requests() {
            self.note(
                "the server closed a used connection as a request went out, which ended an episode without blame; \
                each later request had a connection of its own",
            );
        }
        self.findings.unsure = self.job.referee.unsure();
        self.findings.tally = self.recorder.tally;
    }
}
