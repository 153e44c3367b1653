//! The end of an episode: hearing out the replies, the reset, and a server that dies.

use std::time::Duration;

use joust_core::{ConnectionId, ModelError};
use tokio::time::Instant;

use super::{Break, Session, steps::Until};
use crate::{
    adapter::Custody,
    explain::{self, hints},
    record::{
        event::{Event, Step, StepKind, micros},
        failure::{Failure, FailureKind},
        summary::{Cause, Trouble},
    },
    referee::{Stuck, review::labels_of},
    settings::Reset,
    strategy::Last,
    wire::{
        connection::Heard,
        connections::Arrival,
        link::Waited,
        reset::{self, ResetError},
        teardown::Condition,
    },
};

/// The most outputs that are read to bring an episode to its end.
const MAX_CLOSING: usize = 1_000_000;
/// The most outputs that are heard out in states that take no input, apart from replies.
const MAX_MONOLOGUE: usize = 30;
const MAX_REPLIES: usize = 1000;
/// A SUT that may talk for ever is listened to this many times at the end of the run.
const LAST_WORDS: usize = 3;
/// How far back an unanswered request is looked for.
const RECENT_STEPS: usize = 64;
/// How long a program may take from its banner to its first reply, for the banner to be told as one.
const BANNER_WAIT: Duration = Duration::from_millis(500);

impl Session<'_> {
    /// Leaves no input unjudged and no race open. At the end of the run it also waits for silence.
    pub(super) async fn wind_down(&mut self, is_final: bool) -> Result<(), Break> {
        let (mut replies, mut monologue) = (MAX_REPLIES, MAX_MONOLOGUE);
        let mut last_words = if is_final { LAST_WORDS } else { 0 };
        for _ in 0..MAX_CLOSING {
            let outlook = self.referee.outlook();
            if self.shared.is_halted() && self.is_recorded {
                return Ok(());
            } else if !self.referee.is_settled() {
                self.listen(Until::Settled).await?;
                continue;
            } else if self.last == Last::Input || (replies > 0 && self.is_busy()?) {
                replies = replies.saturating_sub(1);
            } else if outlook.deaf && monologue > 0 && self.last != Last::Silence && !self.is_over() {
                monologue -= 1;
            } else if self.last != Last::Silence && last_words > 0 && (!outlook.deaf || self.last == Last::Reset) {
                last_words -= usize::from(outlook.speaks);
            } else {
                if outlook.speaks || self.sut.link.has_news() {
                    self.condition = self.unsettled(usize::from(outlook.deaf));
                }
                return Ok(());
            }
            self.listen(Until::Step).await?;
        }
        Err(Trouble::new(Cause::Limit, "the SUT floods its output and does not get to its input").into())
    }

    /// Whether the SUT may be between an input and its replies.
    fn is_busy(&mut self) -> Result<bool, ModelError> {
        for &state in self.referee.position() {
            if self.model.info(state)?.busy {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// When a wait that begins now is cut off for the time limit. An output that is owed gets its time.
    pub(super) fn cutoff(&mut self) -> Result<Option<Instant>, ModelError> {
        let settings = &self.shared.settings;
        let Some(limit) = self.shared.time_limit().filter(|_| self.is_recorded) else { return Ok(None) };
        let mut grace = 2 * settings.timeouts.quiescence.max(settings.timeouts.race);
        if !self.referee.outlook().may_be_silent && (self.last == Last::Input || self.is_busy()? || !self.is_over()) {
            grace += settings.timeouts.response;
        }
        Ok(self.shared.started.checked_add(limit.saturating_add(grace)))
    }

    pub(super) fn unsettled(&self, replies: usize) -> Condition {
        let response = self.shared.settings.timeouts.response;
        let longest = self.model.outline().response.values().fold(response, |longest, &own| longest.max(own));
        Condition::Unsettled { replies, within: self.short_response.unwrap_or(longest) }
    }

    /// Whether the latest output had only wrong values, and nothing follows it with right ones.
    /// A candidate that fails so spares the next one the wait for stragglers.
    pub(super) fn was_last_word(&mut self, stuck: &[Stuck]) -> Result<bool, ModelError> {
        let ([only], false) = (stuck, self.sut.link.has_news()) else { return Ok(false) };
        let mut moves = Vec::new();
        _ = self.model.reactions(only.state, &mut moves);
        let alphabet = self.model.alphabet();
        moves.retain(|step| self.labels.iter().any(|&seen| alphabet.bare(seen) == alphabet.bare(step.label)));
        for step in &moves {
            let info = self.model.info(step.to)?;
            if info.speaks != 0 || info.hidden {
                return Ok(false);
            }
        }
        Ok(!moves.is_empty()
            && self
                .episode
                .steps
                .iter()
                .rfind(|step| step.kind == StepKind::Input)
                .is_some_and(|step| step.manner.lead.is_none()))
    }

    /// How many more requests than outputs the episode ends with.
    pub(super) fn unanswered_requests(&mut self) -> usize {
        let (steps, mut unanswered) = (&self.episode.steps, 0usize);
        for step in steps.iter().skip(steps.len().saturating_sub(RECENT_STEPS)) {
            match step.kind {
                StepKind::Input => {
                    let input = labels_of(&mut self.model, step).1.first().copied();
                    unanswered += usize::from(input.is_some_and(|input| self.model.alphabet().is_request(input)));
                }
                StepKind::Delta => unanswered = 0,
                StepKind::Lapse => {}
                _ => unanswered = unanswered.saturating_sub(1),
            }
        }
        unanswered
    }

    /// Begins a new episode, whatever the last one has done to the SUT.
    pub(crate) async fn reset(&mut self) -> Result<(), Trouble> {
        if let Err(setback) = self.reset_link().await {
            match setback {
                ResetError::Died => self.reset_link().await?,
                ResetError::Trouble(trouble) => return Err(trouble),
            }
        }
        self.record_reset()
    }

    /// Begins a new episode with a new process, or with the usual reset if the SUT is not Joust's own.
    pub(crate) async fn restart_afresh(&mut self) -> Result<(), Trouble> {
        if self.sut.custody() == Custody::Foreign {
            return self.reset().await;
        }
        self.condition = Condition::Broken;
        reset::restart(&mut self.sut, self.model.alphabet()).await?;
        self.record_reset()
    }

    /// Begins a new episode, unless the server dies of the last one.
    pub(super) async fn next_episode(&mut self) -> Result<(), Break> {
        match self.reset_link().await {
            Ok(()) => Ok(self.record_reset()?),
            Err(ResetError::Died) if self.may_have_ended() => Ok(self.reset().await?),
            Err(ResetError::Died) => Err(self.death(true).await),
            Err(ResetError::Trouble(trouble)) => Err(trouble.into()),
        }
    }

    pub(super) async fn reset_link(&mut self) -> Result<(), ResetError> {
        let started = Instant::now();
        // If the reset fails half way, the next one starts from the worst.
        let condition = std::mem::replace(&mut self.condition, Condition::Broken);
        let outcome = reset::reset(&mut self.sut, condition, self.model.alphabet()).await;
        self.tally.time.resets_us += micros(started.elapsed());
        outcome
    }

    fn record_reset(&mut self) -> Result<(), Trouble> {
        if self.is_recorded {
            self.tally.resets += 1;
            self.shared.record(&Event::Reset { job: self.job, at_us: micros(self.shared.started.elapsed()) })?;
        }
        self.begin_episode()
    }

    /// After the last episode, sees whether a started server survives its client's leaving.
    pub(super) async fn take_leave(&mut self) -> Result<(), Break> {
        let is_wanted = self.provokes_death || (self.is_recorded && !self.shared.is_halted());
        if !is_wanted || self.sut.custody() != Custody::Server || self.may_have_ended() {
            return Ok(());
        }
        let sends =
            self.shared.settings.reset.iter().any(|step| matches!(step, Reset::Send { .. } | Reset::Request { .. }));
        let dies_of_reset = self.provokes_death && sends && matches!(self.reset_link().await, Err(ResetError::Died));
        let started = Instant::now();
        let dies = dies_of_reset || self.sut.dies_on_disconnect().await;
        self.tally.time.resets_us += micros(started.elapsed());
        if dies {
            return Err(self.death(true).await);
        }
        Ok(())
    }

    /// Whether the specification lets the SUT be gone: its last word was a hang-up that is an
    /// output, or an input has landed where anything may follow.
    pub(super) fn may_have_ended(&self) -> bool {
        let is_heard = |step: &&Step| matches!(step.kind, StepKind::Output | StepKind::Closed);
        self.is_unspecified
            || self.episode.steps.iter().rfind(is_heard).is_some_and(|step| step.kind == StepKind::Closed)
    }

    /// The failure of a server that has died with no hang-up to show for it.
    pub(super) async fn death(&mut self, on_disconnect: bool) -> Break {
        self.condition = Condition::Broken;
        if self.tally.steps == 0 && self.episode.steps.is_empty() {
            return Trouble::new(Cause::Sut, "the server ended before the first step").into();
        }
        match self.explain_death(on_disconnect).await {
            Ok(failure) => Break::Failed(Box::new(failure)),
            Err(trouble) => trouble.into(),
        }
    }

    async fn explain_death(&mut self, on_disconnect: bool) -> Result<Failure, Trouble> {
        let step = self.step(StepKind::Closed, ConnectionId::default(), self.sut.link.clock(), Instant::now());
        let step = Step { label: "closed".into(), via: None, ..step };
        if self.is_recorded {
            self.tally.count(&step);
            self.shared.record_step(&step)?;
        }
        let culprit = self.episode.omitted + self.episode.steps.len();
        self.episode.push(step);
        let states: Vec<_> = self.referee.position().iter().map(|&state| Stuck { state, is_settled: true }).collect();
        let mut failure =
            explain::failure(&mut self.model, &self.shared.settings, &self.episode, culprit, &states, false)?;
        explain::add_diagnostics(&mut failure, self.sut.diagnostics().await, self.has_spoken)?;
        failure.on_disconnect = on_disconnect;
        if on_disconnect {
            failure.hints.push(hints::DIED_AFTERWARDS.to_owned());
        }
        Ok(failure)
    }

    /// Listens on after an unknown first message. If another follows it, the first answered nothing.
    pub(crate) async fn look_for_banner(&mut self, failure: &mut Failure) {
        let is_opening = self.tally.resets == 0 && failure.culprit == 1 && failure.inputs() == 1;
        if !is_opening
            || failure.kind != FailureKind::Output
            || failure.is_named()
            || self.shared.settings.wire.protocol.definition().is_stateless
            || !failure.hints.is_empty()
        {
            return;
        }
        let until = self.sut.link.clock() + BANNER_WAIT.min(self.shared.settings.timeouts.response);
        if let Waited::Arrival(Arrival { heard: Heard::Message(_), .. }) =
            self.sut.link.next_before(until, None, true).await
        {
            failure.hints.push(hints::BANNER.to_owned());
        }
    }

    /// Whether the server has said nothing on any connections but its first ones.
    pub(crate) fn is_mute_since_reconnect(&self) -> bool {
        self.sut.reconnects() > 0 && !self.has_spoken_after_reconnect
    }

    /// Whether the episode's inputs are those that drew the run's first output.
    pub(crate) fn repeats_opening(&self) -> bool {
        self.opening.as_ref().is_some_and(|opening| *opening == self.inputs())
    }

    pub(super) fn inputs(&self) -> Vec<std::sync::Arc<str>> {
        let inputs = self.episode.steps.iter().filter(|step| step.kind == StepKind::Input);
        inputs.map(|step| step.label.clone()).collect()
    }

    /// The clock of the latest step.
    pub(super) fn episode_clock(&self) -> Duration {
        self.episode.steps.back().map_or(self.episode_start, |step| Duration::from_micros(step.clock_us))
    }
}
