//! Sending: one input, or several that do not wait for all replies.

use std::time::Duration;

use joust_core::{ConnectionId, LabelId, RuleId};
use joust_model::{Crash, Effect, Signal};
use smallvec::SmallVec;
use tokio::time::Instant;

use super::{Break, Session, episode::SentAt, listen::Until};
use crate::{
    adapter::Shutdown,
    links,
    record::step::{Lead, Manner, Message, Step, StepKind, micros},
    strategy::{Sending, Strategy, foresight::foresee},
};

/// The runtime's timers are no finer than this.
const TIMER_GRAIN: Duration = Duration::from_millis(2);

/// An input that has gone out, and that the referee has yet to see.
struct Sent {
    input: LabelId,
    via: ConnectionId,
    step: Step,
}

impl Session<'_, '_> {
    /// Sends the sendings, and hears all replies to them if they are several. The strategy sees each step.
    pub(super) async fn send(&mut self, sendings: &[Sending], strategy: &mut dyn Strategy) -> Result<(), Break> {
        let may_be_held =
            |sending: &Sending| matches!(self.model.labels().effect(sending.input), Effect::Send | Effect::Fault);
        if let Some(patience) = self.settings.gives_up_after(self.model.outline())
            && sendings.iter().all(may_be_held)
        {
            return Box::pin(self.launch(sendings, patience, strategy)).await;
        }
        self.await_all_outcomes(strategy).await?;
        // The bytes go first, so that the SUT works while the tester does, and so that overlapping inputs are close.
        let mut unjudged = Vec::new();
        for write in sendings.chunk_by(|_, next| next.lead == Some(Lead::Pipeline)) {
            let via = self.model.alphabet().connection(write[0].input);
            if write[0].lead == Some(Lead::Follow) {
                self.judge_sent(&mut unjudged, strategy)?;
                while self.episode.is_awaited(&self.model.outline().connections[via.index()].name)
                    && self.awaits_reply()
                {
                    self.observe(Until::Step, strategy).await?;
                }
            }
            self.pause(write[0].pause).await;
            let signals = self.signals_of(write)?;
            let effect = signals[0].effect;
            if let Effect::Crash(how) = effect {
                self.crash(how, &write[0], &mut unjudged, strategy).await?;
                continue;
            }
            let clock = self.sut.link.clock();
            let at = Instant::now();
            if !(self.sut.link.awaits_first_caller(via) && self.is_ignored(write[0].input)?) {
                self.sut.perform(via, &signals, &write[0].cuts).await?;
            }
            let dialling = self.sut.link.take_dialling_time();
            if !dialling.is_zero() {
                self.recorder.tally().time.sut_us += micros(dialling);
            }
            for (sending, signal) in write.iter().zip(signals) {
                unjudged.push(Sent { input: sending.input, via, step: self.input_step(sending, signal, clock, at) });
            }
            if effect.opens() {
                self.episode.untold_hang_ups.retain(|&closed| closed != via);
            }
        }
        self.judge_sent(&mut unjudged, strategy)?;
        while sendings.len() > 1 && self.awaits_reply() {
            self.observe(Until::Step, strategy).await?;
        }
        Ok(())
    }

    /// Whether no state of the position lists the input. Kept for a SUT that has yet to connect, it would come elsewhere.
    fn is_ignored(&mut self, input: LabelId) -> Result<bool, Break> {
        let mut moves = Vec::new();
        self.referee.position().iter().try_for_each(|&state| self.model.after(state, input, &mut moves))?;
        Ok(!moves.is_empty() && moves.iter().all(|step| step.rule == RuleId::IMPLICIT))
    }

    /// What the sendings of one write put on the wire.
    pub(super) fn signals_of(&mut self, write: &[Sending]) -> Result<SmallVec<[Signal; 1]>, Break> {
        let mut signals = SmallVec::new();
        for sending in write {
            let mut signal = self.model.alphabet().encode(sending.input)?;
            if signal.link.is_some() {
                links::follow(&mut signal, self.model, &self.settings.wire.service, &self.episode.trace)?;
            }
            signals.push(signal);
        }
        Ok(signals)
    }

    pub(super) fn input_step(&mut self, sending: &Sending, signal: Signal, clock: Duration, at: Instant) -> Step {
        let step = self.step(StepKind::Input, Some(self.model.labels().connection(sending.input)), clock, at);
        let manner = self.manner_of(sending, step.at_us);
        let message = signal.message.map(|bytes| Message(bytes::Bytes::from_owner(bytes)));
        Step { message, manner, ..step }
    }

    /// A connection is made before the server accepts it. So before a client that has not been heard from is
    /// told something, the episode's connections get the race window, as one that an input opens does.
    pub(super) async fn await_listeners(&mut self, sendings: &[Sending]) {
        if !self.model.outline().has_clients {
            return;
        }
        let window_ends = Duration::from_micros(self.episode.began_us) + self.settings.timeouts.race;
        let Some(left) = window_ends.checked_sub(self.started.elapsed()) else { return };
        if sendings.iter().any(|sending| self.tells_unheard_client(sending.input)) {
            self.sut.link.pause(left).await;
        }
    }

    fn tells_unheard_client(&mut self, input: LabelId) -> bool {
        let Some(&state) = self.referee.position().first() else { return false };
        let Ok(Some(foresight)) = foresee(self.model, state, input) else { return false };
        let labels = self.model.labels();
        let mut receivers = foresight.replies.iter().map(|&output| labels.connection(output));
        receivers.any(|via| via != labels.connection(input) && self.episode.heard >> via.index() & 1 == 0)
    }

    fn awaits_reply(&self) -> bool {
        self.referee.awaits_reply() || self.referee.position().is_empty()
    }

    /// Ends the SUT, and starts it again. What it wrote before it ended comes before the crash.
    async fn crash(
        &mut self,
        how: Crash,
        sending: &Sending,
        unjudged: &mut Vec<Sent>,
        strategy: &mut dyn Strategy,
    ) -> Result<(), Break> {
        self.check_alive().await?;
        self.episode.untold_hang_ups.clear();
        let signalled = Instant::now();
        let shutdown = self.sut.crash(how).await?;
        let down_us = micros(signalled.elapsed());
        self.judge_sent(unjudged, strategy)?;
        while let Some(arrival) = self.sut.link.take_arrival() {
            self.hear(arrival).await?;
            strategy.saw(&mut self.board())?;
        }
        let input = sending.input;
        let via = self.model.labels().connection(input);
        let mut step = self.step(StepKind::Input, Some(via), self.sut.link.clock(), signalled);
        if shutdown == Shutdown::AsAsked {
            self.sut.start_after_crash(via).await?;
        }
        self.sut.link.take_dialling_time();
        self.recorder.tally().time.sut_us += micros(signalled.elapsed());
        step.down_us = Some(down_us);
        step.manner = self.manner_of(sending, step.at_us);
        self.episode.last_input_us += down_us;
        unjudged.push(Sent { input, via, step });
        if shutdown == Shutdown::Faulted {
            self.judge_sent(unjudged, strategy)?;
            return Err(Break::Failed(Box::new(self.add_death()?)));
        }
        Ok(())
    }

    fn manner_of(&mut self, sending: &Sending, at_us: u64) -> Manner {
        let since_last_us = at_us.saturating_sub(std::mem::replace(&mut self.episode.last_input_us, at_us));
        let pause_us = if std::mem::take(&mut self.episode.has_waited) {
            Some(since_last_us)
        } else {
            (!sending.pause.is_zero()).then(|| micros(sending.pause))
        };
        Manner { lead: sending.lead, pause_us, cuts: sending.cuts.clone(), is_probe: false }
    }

    pub(super) async fn pause(&mut self, length: Duration) {
        if length >= TIMER_GRAIN {
            self.sut.link.pause(length).await;
        } else if !length.is_zero() {
            let started = std::time::Instant::now();
            while started.elapsed() < length {
                std::thread::yield_now();
            }
        }
    }

    fn judge_sent(&mut self, unjudged: &mut Vec<Sent>, strategy: &mut dyn Strategy) -> Result<(), Break> {
        for Sent { input, via, step } in unjudged.drain(..) {
            let shows_latency = !self.sut.link.is_booting() && step.manner.cuts.is_empty();
            self.episode.sent_at = shows_latency.then_some(SentAt { at_us: step.at_us, clock_us: step.clock_us });
            self.episode.burst += 1;
            self.episode.lag = Duration::ZERO;
            self.judge_input(input, via, step)?;
            strategy.did(&self.board());
            strategy.saw(&mut self.board())?;
        }
        Ok(())
    }

    pub(super) fn judge_input(&mut self, input: LabelId, via: ConnectionId, step: Step) -> Result<(), Break> {
        self.episode.labels.clear();
        self.episode.labels.push(input);
        self.options.avoidance.note_input(self.model, self.referee, input)?;
        self.history.ambiguities.note_input(self.model, input);
        self.judge(step, via)
    }
}
