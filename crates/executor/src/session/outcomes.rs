//! Requests that may have an unknown outcome. None of them holds up another client.

use std::time::Duration;

use joust_core::{ConnectionId, LabelId};
use joust_model::Effect;
use tokio::time::Instant;

use super::{
    Break, Session,
    episode::SentAt,
    held::{HeldStep, Open},
};
use crate::{
    explain,
    record::{
        step::{Lead, Step, StepKind, micros},
        tally::human,
    },
    referee::changes_nothing,
    review::says_unknown,
    strategy::{Sending, Strategy, orders::play},
    wire::{connection::Heard, connections::Arrival, link::Waited, sut::Delivery},
};

const REFUSED: &str = "refused, so nothing was sent";

/// How long a request may take.
#[derive(Clone, Copy)]
pub(super) struct Terms {
    pub patience: Duration,
    /// Of a probe: the clock from which an outcome that is not definite is a failure.
    pub last_chance: Option<Duration>,
}

#[derive(Clone, Copy, PartialEq)]
enum Outcome {
    Definite,
    Unknown,
}

impl Session<'_, '_> {
    /// Sends the sendings, and waits for no more than each one's own connection.
    pub(super) async fn launch(
        &mut self,
        sendings: &[Sending],
        patience: Duration,
        strategy: &mut dyn Strategy,
    ) -> Result<(), Break> {
        if !self.episode.held.has_open() {
            self.episode.clients.guess = self.referee.position().first().copied();
        }
        // A socket that has ended by now is not written to.
        self.take_in(strategy).await?;
        for write in sendings.chunk_by(|_, next| next.lead == Some(Lead::Pipeline)) {
            let input = write[0].input;
            self.pause(write[0].pause).await;
            if self.model.labels().effect(input) == Effect::Fault {
                self.inject_input(&write[0], strategy).await?;
                continue;
            }
            while self.episode.held.open_on(self.model.labels().connection(input)).is_some() {
                self.await_outcome(None, strategy).await?;
            }
            self.write(write, Terms { patience, last_chance: None }).await?;
            write.iter().for_each(|_| strategy.did(&self.board()));
        }
        self.release(strategy).await
    }

    /// One write, on a connection that has no open request.
    pub(super) async fn write(&mut self, write: &[Sending], terms: Terms) -> Result<(), Break> {
        let via = self.model.labels().connection(write[0].input);
        let signals = self.signals_of(write)?;
        let clock = self.sut.link.clock();
        let at = Instant::now();
        let is_refused = self.sut.attempt(via, &signals, &write[0].cuts, terms.patience).await? == Delivery::Refused;
        let is_excused = terms.last_chance.is_none_or(|end| clock < end);
        for (sending, signal) in write.iter().zip(signals) {
            let input = sending.input;
            let labels = self.model.labels();
            let is_request = labels.is_request(input);
            let request = Open {
                via,
                input,
                due: clock + terms.patience.max(labels.sure_reply_within(input).unwrap_or_default()),
                last_chance: terms.last_chance,
                replies_owed: self.model.cells().replies(input).unwrap_or(1),
                steps: Vec::new(),
            };
            let mut step = self.input_step(sending, signal, clock, at);
            step.manner.is_probe = terms.last_chance.is_some();
            if is_refused && is_excused {
                let label = self.model.labels().name(input);
                let refusal =
                    Step { label, reason: Some(REFUSED.into()), ..self.step(StepKind::Unknown, Some(via), clock, at) };
                self.hold(refusal, via, Vec::new());
                self.count(&request, Outcome::Unknown);
                continue;
            }
            // No reply will show when a node under a fault has taken it.
            step.is_abandoned = !is_request && self.episode.faults.touched.has(via);
            if step.is_abandoned {
                self.note_lost(input);
            }
            let number = self.hold(step, via, vec![input]);
            if is_refused {
                let refusal =
                    Step { reason: Some(REFUSED.into()), ..self.step(StepKind::Closed, Some(via), clock, at) };
                self.hold(refusal, via, Vec::new());
            } else if is_request {
                self.episode.held.add_open(Open { steps: vec![number], ..request });
                self.episode.clients.waiting.insert(via);
            }
        }
        Ok(())
    }

    pub(super) fn hold(&mut self, step: Step, via: ConnectionId, labels: Vec<LabelId>) -> usize {
        self.episode.held.push(HeldStep { step, via, labels })
    }

    pub(super) async fn await_all_outcomes(&mut self, strategy: &mut dyn Strategy) -> Result<(), Break> {
        while self.episode.held.has_open() && !self.recorder.is_halted() {
            Box::pin(self.await_outcome(None, strategy)).await?;
        }
        Ok(())
    }

    /// Listens until something comes, a client gives up, or the alarm rings. No silence is concluded.
    pub(super) async fn await_outcome(
        &mut self,
        alarm: Option<Instant>,
        strategy: &mut dyn Strategy,
    ) -> Result<(), Break> {
        let clock = self.sut.link.clock();
        let due = self.episode.held.first_due().map(|open| open.due);
        // Half a message would keep the link waiting past `due`.
        let due_at = due.map(|due| Instant::now() + due.saturating_sub(clock) + self.settings.timeouts.quiescence);
        self.recorder.flush()?;
        let started = Instant::now();
        let deadline = alarm.into_iter().chain(due_at).min();
        let waited =
            self.sut.link.next_before(due.unwrap_or(clock + self.settings.timeouts.response), deadline, false).await;
        let time = &mut self.recorder.tally().time;
        *(if due.is_some() { &mut time.sut_us } else { &mut time.faults_us }) += micros(started.elapsed());
        if let Waited::Arrival(arrival) = waited {
            self.arrive(arrival).await?;
        }
        self.take_arrivals().await?;
        while let Some(&Open { via, due, .. }) = self.episode.held.first_due()
            && due <= self.sut.link.clock()
        {
            let silence = self.step(StepKind::Delta, Some(via), self.sut.link.clock(), Instant::now());
            self.give_up(silence, via, vec![LabelId::DELTA]).await;
        }
        self.release(strategy).await
    }

    /// Makes steps of all that has come.
    pub(super) async fn take_in(&mut self, strategy: &mut dyn Strategy) -> Result<(), Break> {
        self.sut.link.look().await;
        self.take_arrivals().await?;
        self.release(strategy).await
    }

    async fn take_arrivals(&mut self) -> Result<(), Break> {
        while let Some(arrival) = self.sut.link.take_arrival() {
            self.arrive(arrival).await?;
        }
        Ok(())
    }

    /// Whether it is the end of a socket that the specification need not allow.
    pub(super) fn is_blameless_hang_up(&mut self, arrival: &Arrival) -> bool {
        if self.settings.lives_with_connection || self.settings.gives_up_after(self.model.outline()).is_none() {
            return false;
        }
        let is_touched = self.episode.faults.touched.has(arrival.via);
        match arrival.heard {
            Heard::Lost(_) => true,
            Heard::Partial(_) => is_touched,
            Heard::Closed => {
                let mut labels = Vec::new();
                self.model.alphabet().decode(arrival.via, None, &mut labels);
                is_touched || says_unknown(self.model, &labels)
            }
            _ => false,
        }
    }

    async fn arrive(&mut self, arrival: Arrival) -> Result<(), Break> {
        let via = arrival.via;
        if self.is_blameless_hang_up(&arrival) {
            let hang_up = self.step(StepKind::Closed, Some(via), arrival.clock, arrival.at);
            self.give_up(hang_up, via, Vec::new()).await;
            return Ok(());
        }
        if matches!(arrival.heard, Heard::ClosedInTurn) {
            self.episode.untold_hang_ups.push(via);
            return Ok(());
        }
        let mut step = self.step_of(arrival).await?;
        let labels = std::mem::take(&mut self.episode.labels);
        step.label = explain::label_of(self.model, &labels, step.message.as_ref(), &self.settings.secrets);
        if says_unknown(self.model, &labels)
            && let Some(request) = self.episode.held.take_open(via)
        {
            self.end_in_doubt(&request, step, labels);
            return Ok(());
        }
        let is_message = step.kind == StepKind::Output;
        let number = self.hold(step, via, labels);
        if let Some(request) = self.episode.held.add_reply(via, number) {
            self.end_with_replies(&request);
        }
        // No reply follows a hang-up, which the referee now judges.
        while !is_message && let Some(request) = self.episode.held.take_open(via) {
            self.count(&request, Outcome::Definite);
        }
        Ok(())
    }

    fn end_with_replies(&mut self, request: &Open) {
        self.count(request, Outcome::Definite);
        let held = &self.episode.held;
        let sent = &held.get(request.steps[0]).step;
        let sent = SentAt { at_us: sent.at_us, clock_us: sent.clock_us };
        let first_reply = held.get(request.steps[1]).step.clone();
        let replies = request.steps[1..].iter().flat_map(|&number| held.get(number).labels.iter().copied()).collect();
        let guess = &mut self.episode.clients.guess;
        let steps = guess.map(|state| play(self.model, state, &[request.input], replies)).unwrap_or_default();
        *guess = steps.first().map(|step| step.after).or(*guess);
        self.note_latency(sent, &first_reply);
    }

    /// Ends a socket and its open requests. `step` is the silence or the hang-up that they got.
    pub(super) async fn give_up(&mut self, step: Step, via: ConnectionId, labels: Vec<LabelId>) {
        self.sut.let_go(via).await;
        self.episode.faults.suspects_death = true;
        while let Some(request) = self.episode.held.take_open(via) {
            self.end_in_doubt(&request, step.clone(), labels.clone());
        }
    }

    /// The request has got `step` in place of a definite reply. That is judged if a probe is too late, or if
    /// the client cannot give up.
    fn end_in_doubt(&mut self, request: &Open, step: Step, labels: Vec<LabelId>) {
        self.count(request, Outcome::Unknown);
        let is_too_late = request.last_chance.is_some_and(|end| micros(end) <= step.clock_us);
        if is_too_late || (step.kind == StepKind::Delta && self.settings.lives_with_connection) {
            self.hold(step, request.via, labels);
            return;
        }
        let waited = step.clock_us.saturating_sub(self.episode.held.get(request.steps[0]).step.clock_us);
        let reason = match step.kind {
            StepKind::Delta => Some(format!("no reply within {}", human(Duration::from_micros(waited))).into()),
            StepKind::Closed => Some("hang-up".into()),
            _ => None,
        };
        let label = if reason.is_some() { "unknown".into() } else { step.label.clone() };
        self.episode.held.abandon(request);
        self.note_lost(request.input);
        self.hold(Step { kind: StepKind::Unknown, label, reason, ..step }, request.via, Vec::new());
    }

    fn note_lost(&mut self, input: LabelId) {
        if !changes_nothing(self.model, input) {
            self.episode.clients.lost_writes += 1;
            self.episode.faults.lost_write_at = Some(self.sut.link.clock());
        }
    }

    fn count(&mut self, request: &Open, outcome: Outcome) {
        let via = request.via;
        let episode = &mut *self.episode;
        let is_definite = outcome == Outcome::Definite;
        episode.clients.waiting.set(via, episode.held.open_on(via).is_some());
        episode.clients.doubtful.set(via, !is_definite);
        episode.faults.unproven.set(via, !is_definite || episode.faults.are_in_force);
        episode.faults.suspects_death |= !is_definite;
        if request.last_chance.is_some() {
            return;
        }
        let is_write = !changes_nothing(self.model, request.input);
        let outcomes = &mut self.recorder.tally().outcomes;
        outcomes.definite += u64::from(is_definite);
        outcomes.unknown += u64::from(!is_definite);
        outcomes.definite_writes += u64::from(is_definite && is_write);
        outcomes.unknown_writes += u64::from(!is_definite && is_write);
    }

    /// Judges the steps that no open request is ahead of. A death that may be behind an unknown outcome ends all requests.
    pub(super) async fn release(&mut self, strategy: &mut dyn Strategy) -> Result<(), Break> {
        let has_died = std::mem::take(&mut self.episode.faults.suspects_death) && self.sut.has_died().await;
        while has_died && let Some(&Open { via, .. }) = self.episode.held.first_due() {
            let silence = self.step(StepKind::Delta, Some(via), self.sut.link.clock(), Instant::now());
            self.give_up(silence, via, vec![LabelId::DELTA]).await;
        }
        while let Some(HeldStep { step, via, labels }) = self.episode.held.release() {
            if step.kind == StepKind::Input {
                self.judge_input(labels[0], via, step)?;
            } else {
                self.episode.labels = labels;
                self.judge(step, via)?;
            }
            strategy.saw(&mut self.board())?;
        }
        if has_died { self.check_alive().await } else { Ok(()) }
    }
}
