//! The beginning of an episode, and a server that dies between steps.

use std::time::Duration;

use tokio::time::Instant;

use super::{Break, Session, Violation, options::Ending};
use crate::{
    adapter::Custody,
    record::{
        step::{Step, StepKind, micros},
        summary::{Cause, Trouble},
    },
    referee::{Moment, Stuck},
    wire::{
        reset::{self, ResetError},
        teardown::Condition,
    },
};

impl Session<'_, '_> {
    /// Starts the SUT, and begins the first episode.
    pub(crate) async fn start(&mut self) -> Result<(), Trouble> {
        let started = Instant::now();
        self.sut.start().await?;
        Box::pin(self.await_service()).await?;
        self.count_as_reset(started);
        if let Some(reference) = &mut self.reference {
            reference.start().await?;
        }
        if self.settings.resets_at_start() {
            self.sut.await_boot().await;
            self.reset_sut().await?;
        }
        self.begin_episode()
    }

    /// Begins a new episode, whatever the last one has done to the SUT.
    pub(crate) async fn reset(&mut self) -> Result<(), Trouble> {
        match self.reset_sut().await {
            Err(ResetError::Died) => self.reset_sut().await?,
            outcome => outcome?,
        }
        self.begin_next_episode()
    }

    /// Begins a new episode with a new process, or with the usual reset if the SUT is not Joust's own.
    pub(crate) async fn restart(&mut self) -> Result<(), Trouble> {
        if self.sut.custody() == Custody::Foreign {
            return self.reset().await;
        }
        self.episode.abandon();
        reset::restart(self.sut, self.model.alphabet()).await?;
        Box::pin(self.await_service()).await?;
        self.begin_next_episode()
    }

    /// Begins a new episode, unless the server dies of the last one.
    pub(super) async fn next_episode(&mut self) -> Result<(), Break> {
        // The restart that follows would hide a death.
        if self.episode.is_troubled() {
            self.check_alive().await?;
        }
        match self.reset_sut().await {
            Ok(()) => Ok(self.begin_next_episode()?),
            Err(ResetError::Died) if self.episode.may_have_ended() => Ok(self.reset().await?),
            Err(ResetError::Died) => Err(self.fail_on_disconnect()),
            Err(ResetError::Trouble(trouble)) => Err(trouble.into()),
        }
    }

    async fn reset_sut(&mut self) -> Result<(), ResetError> {
        self.recorder.flush()?;
        let started = Instant::now();
        // If the reset fails half way, the next one starts from the worst.
        let condition = std::mem::replace(&mut self.episode.condition, Condition::Broken);
        let condition = if self.episode.is_troubled() { self.leave_faults(condition).await } else { condition };
        let outcome = reset::reset(self.sut, condition, self.model.alphabet()).await;
        if outcome.is_ok() {
            Box::pin(self.await_service()).await?;
        }
        self.count_as_reset(started);
        outcome
    }

    fn count_as_reset(&mut self, started: Instant) {
        self.recorder.tally().time.resets_us += micros(started.elapsed());
    }

    fn begin_next_episode(&mut self) -> Result<(), Trouble> {
        self.history.note_end(&self.episode.trace);
        self.recorder.reset()?;
        self.begin_episode()
    }

    fn begin_episode(&mut self) -> Result<(), Trouble> {
        let now = Moment { clock: self.sut.link.clock(), real: self.started.elapsed(), down: Duration::ZERO };
        self.referee.restart(self.model, now)?;
        self.history.ambiguities.restart();
        if let Some(reference) = &mut self.reference {
            reference.new_episode();
        }
        // It is part of the reset's time.
        self.sut.link.take_dialling_time();
        self.episode.restart(now.clock, micros(now.real));
        self.recorder.coverage(self.referee)
    }

    /// After the last episode, sees whether a started server survives its client's leaving.
    pub(super) async fn check_survival(&mut self) -> Result<(), Break> {
        let is_wanted =
            self.options.provokes_death || (self.options.ending == Ending::Thorough && !self.recorder.is_halted());
        if !is_wanted || self.sut.custody() != Custody::Server || self.episode.may_have_ended() {
            return Ok(());
        }
        if self.options.provokes_death
            && self.settings.reset_sends()
            && matches!(self.reset_sut().await, Err(ResetError::Died))
        {
            return Err(self.fail_on_disconnect());
        }
        let started = Instant::now();
        let dies = self.sut.dies_on_disconnect().await;
        self.count_as_reset(started);
        if dies { Err(self.fail_on_disconnect()) } else { Ok(()) }
    }

    /// Fails a server that has died with no hang-up to show for it.
    pub(super) async fn check_alive(&mut self) -> Result<(), Break> {
        if self.sut.has_died().await && !self.episode.may_have_ended() {
            return Err(Break::Failed(Box::new(self.add_death()?)));
        }
        Ok(())
    }

    fn fail_on_disconnect(&mut self) -> Break {
        match self.add_death() {
            Ok(death) => Break::Failed(Box::new(Violation { on_disconnect: true, ..death })),
            Err(trouble) => trouble.into(),
        }
    }

    /// Ends the episode with the server's death as a step.
    pub(super) fn add_death(&mut self) -> Result<Violation, Trouble> {
        self.episode.abandon();
        if self.recorder.tally().steps == 0 && self.episode.trace.steps.is_empty() {
            return Err(Trouble::new(Cause::Sut, "the server ended before the first step"));
        }
        let step =
            Step { label: "closed".into(), ..self.step(StepKind::Closed, None, self.sut.link.clock(), Instant::now()) };
        self.recorder.step(&step)?;
        let culprit = self.episode.length();
        self.episode.trace.push(step);
        let states = self.referee.position().iter().map(|&state| Stuck { state, is_settled: true }).collect();
        Ok(Violation { culprit, states, race_explains: false, on_disconnect: false, suspicion: None })
    }
}
