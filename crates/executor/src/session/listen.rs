//! Listening: for an output, the end of a race, or silence.

use std::time::Duration;

use joust_core::{ConnectionId, LabelId, ModelError};
use joust_model::count;
use tokio::time::Instant;

use super::{Break, Session, episode::SentAt};
use crate::{
    record::{
        step::{Message, Step, StepKind, micros},
        summary::{Cause, Trouble},
    },
    strategy::Strategy,
    wire::{connection::Heard, connections::Arrival, link::Waited, supervisor::DYING},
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

impl Session<'_, '_> {
    /// Listens, and shows the strategy the step, if there is one.
    pub(super) async fn observe(&mut self, until: Until, strategy: &mut dyn Strategy) -> Result<(), Break> {
        if self.listen(until).await? {
            strategy.saw(&mut self.board())?;
        }
        Ok(())
    }

    /// Tells whether a step was made.
    pub(super) async fn listen(&mut self, until: Until) -> Result<bool, Break> {
        let alarm = if let Until::Time(at) = until { Some(at) } else { None };
        let deadline = self.cutoff()?.into_iter().chain(alarm).min();
        loop {
            if let Some(via) = self.expected_hang_up()? {
                let arrival =
                    Arrival { via, heard: Heard::Closed, clock: self.episode.clock(), at: Instant::now(), cause: None };
                return self.hear(arrival).await.map(|()| true);
            }
            let silence = self.silence_at()?;
            // Silence means that all inputs were taken, so it waits for every race window.
            let lapse = self.referee.next_lapse(self.sut.link.clock());
            let timer = self.referee.next_deadline().filter(|&timer| timer < lapse.unwrap_or(silence));
            self.recorder.flush()?;
            match self.wait(timer.or(lapse).unwrap_or(silence), deadline).await {
                Waited::Arrival(Arrival { via, heard: Heard::ClosedInTurn, .. })
                    if !self.referee.expects_hang_up(self.model, via)? =>
                {
                    self.episode.untold_hang_ups.push(via);
                    continue;
                }
                Waited::Arrival(arrival) if self.is_blameless_hang_up(&arrival) => {
                    self.sut.let_go(arrival.via).await;
                    self.check_alive().await?;
                    continue;
                }
                Waited::Arrival(arrival) => return self.hear(arrival).await.map(|()| true),
                Waited::Deadline if alarm.is_some_and(|alarm| alarm <= Instant::now()) => return Ok(false),
                Waited::Deadline => return Err(Break::OutOfTime),
                Waited::Elapsed => {}
            }
            let now = self.sut.link.clock();
            self.episode.labels.clear();
            if lapse.is_some() || timer.is_some() {
                self.judge(self.step(StepKind::Lapse, None, now, Instant::now()), ConnectionId::default())?;
            }
            // A timer that is overdue may have changed what is owed.
            if timer.is_none() && now >= silence && self.referee.next_lapse(now).is_none() {
                return self.conclude_silence().await.map(|()| true);
            }
            if until == Until::Settled && self.referee.is_settled() {
                self.episode.burst = 0;
                return Ok(false);
            }
        }
    }

    /// The clock at which nothing having come is δ.
    fn silence_at(&mut self) -> Result<Duration, ModelError> {
        let mut silence = self.referee.silence_at(self.model)?;
        if let Some(shorter) = self.options.response
            && !self.referee.outlook().may_be_silent
        {
            silence = silence.min(self.episode.clock() + shorter);
        }
        Ok(silence + self.episode.lag)
    }

    pub(super) async fn wait(&mut self, until: Duration, deadline: Option<Instant>) -> Waited {
        let started = Instant::now();
        let waited = self.sut.link.next_before(until, deadline, self.referee.outlook().speaks).await;
        let time = &mut self.recorder.tally().time;
        match &waited {
            Waited::Arrival(arrival) => time.sut_us += micros(arrival.at.saturating_duration_since(started)),
            Waited::Elapsed | Waited::Deadline => time.quiescence_us += micros(started.elapsed()),
        }
        waited
    }

    async fn conclude_silence(&mut self) -> Result<(), Break> {
        self.check_alive().await?;
        self.episode.labels.push(LabelId::DELTA);
        self.episode.burst = 0;
        self.episode.sent_at = None;
        self.episode.lag = Duration::ZERO;
        self.judge(self.step(StepKind::Delta, None, self.sut.link.clock(), Instant::now()), ConnectionId::default())
    }

    /// Takes a hang-up that came before its turn, as it may ahead of another connection's output.
    fn expected_hang_up(&mut self) -> Result<Option<ConnectionId>, ModelError> {
        for index in 0..self.episode.untold_hang_ups.len() {
            if self.referee.expects_hang_up(self.model, self.episode.untold_hang_ups[index])? {
                return Ok(Some(self.episode.untold_hang_ups.remove(index)));
            }
        }
        Ok(None)
    }

    /// Makes a step of an arrival.
    pub(super) async fn hear(&mut self, arrival: Arrival) -> Result<(), Break> {
        let via = arrival.via;
        let clock = arrival.clock;
        let step = self.step_of(arrival).await?;
        if let Some(sent) = self.episode.sent_at.take()
            && step.reason.is_none()
        {
            self.note_latency(sent, &step);
        }
        self.episode.lag = self.sut.link.clock().saturating_sub(clock);
        self.judge(step, via)?;
        if self.referee.is_settled() {
            self.episode.burst = 0;
        }
        Ok(())
    }

    pub(super) fn note_latency(&mut self, sent: SentAt, reply: &Step) {
        let listened = reply.clock_us.saturating_sub(sent.clock_us);
        self.recorder.tally().latency.record(reply.at_us.saturating_sub(sent.at_us).min(listened + OWN_WORK_US));
    }

    /// The step that an arrival is. The outputs that it fits become the episode's latest labels.
    pub(super) async fn step_of(&mut self, Arrival { via, heard, clock, at, cause }: Arrival) -> Result<Step, Break> {
        self.episode.labels.clear();
        self.episode.heard |= 1 << via.index();
        // A hang-up that is still untold was that of an earlier socket.
        self.episode.untold_hang_ups.retain(|&closed| closed != via);
        let (kind, message) = match heard {
            Heard::Message(bytes) => (StepKind::Output, Some(bytes)),
            Heard::Closed | Heard::ClosedInTurn => (StepKind::Closed, None),
            // A server that has died did not just close an idle connection.
            Heard::Lost(_) if self.sut.dies_within(DYING).await => (StepKind::Closed, None),
            Heard::Lost(requests) => {
                let replies = self.episode.unanswered_requests(self.model).saturating_sub(requests);
                self.episode.condition = self.unsettled(replies);
                return Err(Break::Unspecified);
            }
            Heard::Partial(bytes) => (StepKind::Partial, Some(bytes)),
            Heard::Oversize(bytes) => {
                self.check_oversize()?;
                (StepKind::Partial, Some(bytes.slice(..SHOWN.min(bytes.len()))))
            }
        };
        let mut exit_code = None;
        if kind == StepKind::Closed && self.model.outline().has_exit_codes {
            exit_code = self.sut.exit_code().await;
        }
        if let Some(code) = exit_code {
            self.model.alphabet().decode_exit(via, code, &mut self.episode.labels);
        } else if kind != StepKind::Partial {
            self.model.alphabet().decode(via, message.as_deref(), &mut self.episode.labels);
        }
        let reason = cause.map(String::into_boxed_str);
        if kind != StepKind::Closed {
            self.history.note_message(&self.episode.trace, self.sut.reconnects());
        }
        Ok(Step { message: message.map(Message), exit_code, reason, ..self.step(kind, Some(via), clock, at) })
    }

    /// A message past the size limit is the SUT's fault only if no output could have been that long.
    fn check_oversize(&mut self) -> Result<(), Trouble> {
        let limit = self.settings.wire.max_message;
        let is_wrong = self.model.alphabet().longest_output().is_some_and(|longest| longest <= limit);
        if !is_wrong && (self.referee.outlook().speaks || !self.referee.is_settled()) {
            let reason = format!("a message is longer than {}; limits.message raises that", count(limit, "byte"));
            return Err(Trouble::new(Cause::Limit, reason));
        }
        Ok(())
    }
}
