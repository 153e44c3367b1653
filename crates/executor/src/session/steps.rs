//! One step at a time: sending, listening, and putting each before the referee.

use std::time::Duration;

use joust_core::{ConnectionId, LabelId, ModelError};
use joust_model::count;
use tokio::time::Instant;

use super::{Break, Session};
use crate::{
    explain,
    record::{
        event::{Event, Message, Step, StepKind, micros},
        failure::FailureKind,
        summary::{Cause, Trouble},
    },
    referee::{Observation, Ruling},
    strategy::Last,
    wire::{connection::Heard, connections::Arrival, link::Waited, supervisor::DYING, teardown::Condition},
};

/// Of a message past the size limit, this much is kept to show.
const SHOWN: usize = 1024;
/// The tester works a little before it listens. Any more than this is not the SUT being slow.
const OWN_WORK_US: u64 = 200;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Until {
    /// An output or δ.
    Step,
    /// That, or the end of the open races.
    Settled,
    /// A step, or this real time.
    Time(Instant),
}

impl Session<'_> {
    /// Tells whether a step was made.
    pub(super) async fn listen(&mut self, until: Until) -> Result<bool, Break> {
        let cutoff = self.cutoff()?;
        let alarm = if let Until::Time(at) = until { Some(at) } else { None };
        loop {
            if let Some(via) = self.expected_hang_up()? {
                let arrival = Arrival { via, heard: Heard::Closed, clock: self.episode_clock(), at: Instant::now() };
                return self.hear(arrival).await.map(|()| true);
            }
            let (now, outlook) = (self.sut.link.clock(), self.referee.outlook());
            let mut silence = self.referee.silence_at(&mut self.model)?;
            if let Some(shorter) = self.short_response.filter(|_| !outlook.may_be_silent) {
                silence = silence.min(self.episode_clock() + shorter);
            }
            silence += self.lag;
            // Silence means that all inputs were taken, so it waits for every race window.
            let lapse = self.referee.next_lapse(now);
            let started = Instant::now();
            let timer = self.referee.next_deadline().filter(|&timer| timer < lapse.unwrap_or(silence));
            let waited = self
                .sut
                .link
                .next_before(timer.or(lapse).unwrap_or(silence), cutoff.into_iter().chain(alarm).min(), outlook.speaks)
                .await;
            let time = &mut self.tally.time;
            let spent = if matches!(waited, Waited::Arrival(_)) { &mut time.sut_us } else { &mut time.quiescence_us };
            *spent += micros(started.elapsed());
            match waited {
                Waited::Arrival(Arrival { via, heard: Heard::ClosedInTurn, clock, at }) => {
                    if !self.expects_hang_up(via)? {
                        self.untold_hang_ups.push(via);
                        continue;
                    }
                    return self.hear(Arrival { via, heard: Heard::Closed, clock, at }).await.map(|()| true);
                }
                Waited::Arrival(arrival) => return self.hear(arrival).await.map(|()| true),
                Waited::Deadline if alarm.is_some_and(|alarm| alarm <= Instant::now()) => return Ok(false),
                Waited::Deadline => return Err(Break::OutOfTime),
                Waited::Elapsed => {}
            }
            let now = self.sut.link.clock();
            self.labels.clear();
            if lapse.is_some() || timer.is_some() {
                self.judge(
                    self.step(StepKind::Lapse, ConnectionId::default(), now, Instant::now()),
                    ConnectionId::default(),
                )
                .await?;
            }
            // A timer that is overdue may have changed what is owed.
            if timer.is_none() && now >= silence && self.referee.next_lapse(now).is_none() {
                if self.sut.has_died().await && !self.may_have_ended() {
                    return Err(self.death(false).await);
                }
                self.labels.push(LabelId::DELTA);
                (self.unanswered, self.sent_at, self.lag) = (0, None, Duration::ZERO);
                let step = self.step(StepKind::Delta, ConnectionId::default(), now, Instant::now());
                return self.judge(Step { via: None, ..step }, ConnectionId::default()).await.map(|()| true);
            }
            if until == Until::Settled && self.referee.is_settled() {
                self.unanswered = 0;
                return Ok(false);
            }
        }
    }

    /// Whether some state of the position has a hang-up on this connection as an output.
    fn expects_hang_up(&mut self, via: ConnectionId) -> Result<bool, ModelError> {
        let mut labels = Vec::new();
        self.model.alphabet().decode(via, None, &mut labels);
        for &state in self.referee.position() {
            for &label in &labels {
                if self.model.allows(state, label)? {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Takes a hang-up that came before its turn, as it may ahead of another connection's output.
    fn expected_hang_up(&mut self) -> Result<Option<ConnectionId>, ModelError> {
        for index in 0..self.untold_hang_ups.len() {
            if self.expects_hang_up(self.untold_hang_ups[index])? {
                return Ok(Some(self.untold_hang_ups.remove(index)));
            }
        }
        Ok(None)
    }

    pub(super) async fn hear(&mut self, Arrival { via, heard, clock, at }: Arrival) -> Result<(), Break> {
        self.labels.clear();
        let (kind, message) = match heard {
            Heard::Message(bytes) => (StepKind::Output, Some(bytes)),
            Heard::Closed | Heard::ClosedInTurn => (StepKind::Closed, None),
            // A server that has died did not just close an idle connection.
            Heard::Lost(_) if self.sut.dies_within(DYING).await => (StepKind::Closed, None),
            Heard::Lost(requests) => {
                let replies = self.unanswered_requests().saturating_sub(requests);
                self.condition = self.unsettled(replies);
                return Err(Break::Unspecified);
            }
            Heard::Partial(bytes) => (StepKind::Partial, Some(bytes)),
            Heard::Oversize(bytes) => {
                let limit = self.shared.settings.wire.max_message;
                let is_wrong = self.model.alphabet().longest_output().is_some_and(|longest| longest <= limit);
                if !is_wrong && (self.referee.outlook().speaks || !self.referee.is_settled()) {
                    let reason =
                        format!("a message is longer than {}; limits.message raises that", count(limit, "byte"));
                    return Err(Trouble::new(Cause::Limit, reason).into());
                }
                (StepKind::Partial, Some(bytes.slice(..SHOWN.min(bytes.len()))))
            }
        };
        let mut exit_code = None;
        if kind == StepKind::Closed && self.model.outline().has_exit_codes {
            exit_code = self.sut.exit_code().await;
        }
        if let Some(code) = exit_code {
            self.model.alphabet().decode_exit(via, code, &mut self.labels);
        } else if kind != StepKind::Partial {
            self.model.alphabet().decode(via, message.as_deref(), &mut self.labels);
        }
        let step = Step { message: message.map(Message), exit_code, ..self.step(kind, via, clock, at) };
        if let Some((at_us, clock_us)) = self.sent_at.take() {
            let listened = step.clock_us.saturating_sub(clock_us);
            self.tally.latency.record(step.at_us.saturating_sub(at_us).min(listened + OWN_WORK_US));
        }
        if kind != StepKind::Closed {
            if !std::mem::replace(&mut self.has_spoken, true) {
                self.opening = Some(self.inputs());
            }
            self.has_spoken_after_reconnect |= self.sut.reconnects() > 0;
        }
        self.lag = self.sut.link.clock().saturating_sub(clock);
        self.judge(step, via).await?;
        if self.referee.is_settled() {
            self.unanswered = 0;
        }
        Ok(())
    }

    pub(super) fn step(&self, kind: StepKind, via: ConnectionId, clock: Duration, at: Instant) -> Step {
        let name = &self.model.outline().connections[via.index()].name;
        Step {
            kind,
            label: Default::default(),
            message: None,
            via: (!name.is_empty() && kind != StepKind::Lapse).then(|| name.clone()),
            at_us: micros(at.saturating_duration_since(self.shared.started)),
            clock_us: micros(clock),
            job: self.job,
            crossed: 0,
            manner: Default::default(),
            is_last: false,
            exit_code: None,
            state: None,
            change: None,
        }
    }

    /// Puts `self.labels` before the referee, and records the step.
    pub(super) async fn judge(&mut self, mut step: Step, via: ConnectionId) -> Result<(), Break> {
        if self.labels.len() > 1 {
            self.put_allowed_first()?;
        }
        let (observation, last) = match step.kind {
            StepKind::Input => (Observation::Sent(self.labels[0]), Last::Input),
            StepKind::Delta => (Observation::Silence, Last::Silence),
            StepKind::Lapse => (Observation::Lapse, self.last),
            _ => (Observation::Received(via, &self.labels), Last::Output),
        };
        let was_unexplained = self.referee.position().is_empty();
        let ruling = self.referee.observe(&mut self.model, &step, observation)?;
        self.last = last;
        if step.kind == StepKind::Lapse
            && matches!(ruling, Ruling::Violation { culprit, .. } if culprit == self.episode.omitted + self.episode.steps.len())
        {
            // No output is to blame, so it is the silence in which a timer's output was due.
            step.kind = StepKind::Delta;
            self.labels.push(LabelId::DELTA);
        }
        if step.kind != StepKind::Lapse {
            step.label =
                explain::label_of(&mut self.model, &self.labels, step.message.as_ref(), &self.shared.settings.secrets);
        }
        if step.kind == StepKind::Output {
            step.crossed = self.referee.crossed();
        }
        // A lapse changes no verdict unless an output waits for an explanation.
        if self.is_recorded && (step.kind != StepKind::Lapse || was_unexplained || self.model.outline().has_timers) {
            self.tally.count(&step);
            self.shared.record_step(&step)?;
        }
        self.episode.push(step);
        self.record_coverage()?;
        self.conclude(ruling).await
    }

    /// A message that fits several outputs is named after one that the specification expects.
    fn put_allowed_first(&mut self) -> Result<(), Trouble> {
        let Some(&state) = self.referee.position().first() else { return Ok(()) };
        for index in 0..self.labels.len() {
            if self.model.allows(state, self.labels[index])? {
                self.labels.swap(0, index);
                break;
            }
        }
        Ok(())
    }

    async fn conclude(&mut self, ruling: Ruling) -> Result<(), Break> {
        match ruling {
            Ruling::Conforms => Ok(()),
            Ruling::Late(delay) => Err(explain::late(delay).into()),
            Ruling::Violation { .. } if self.model.alphabet().has_skipped_readings() => {
                let reason =
                    "a message fits a template in more ways than Joust tries; give its captures narrower types";
                Err(Trouble::new(Cause::Limit, reason).into())
            }
            Ruling::Unspecified(input) => {
                // The output that gave it away is not its reply.
                let replies = self.unanswered_requests().max(usize::from(self.model.alphabet().is_request(input)));
                (self.condition, self.is_unspecified) = (self.unsettled(replies), true);
                if self.is_recorded {
                    self.tally.unspecified += 1;
                    let input = self.model.alphabet().name(input);
                    self.shared.record(&Event::Unspecified { job: self.job, input })?;
                }
                Err(Break::Unspecified)
            }
            Ruling::Violation { culprit, states, race_explains } => {
                let settings = &self.shared.settings;
                let mut failure =
                    explain::failure(&mut self.model, settings, &self.episode, culprit, &states, race_explains)?;
                let is_alive = failure.kind == FailureKind::Output;
                let replies = self.unanswered_requests();
                self.condition = if is_alive { self.unsettled(replies) } else { Condition::Broken };
                if is_alive && replies == 0 && !self.is_recorded && self.was_last_word(&states)? {
                    self.condition = Condition::Quiet;
                }
                explain::add_diagnostics(&mut failure, self.sut.diagnostics().await, self.has_spoken)?;
                Err(Break::Failed(Box::new(failure)))
            }
        }
    }
}
