//! Sending: one input, or several that do not wait for all replies.

use std::time::Duration;

use joust_core::{ConnectionId, LabelId};
use joust_model::Signal;
use tokio::time::Instant;

use super::{Break, Session, steps::Until};
use crate::{
    record::event::{Lead, Manner, Message, Step, StepKind, micros},
    strategy::{Last, Sending, Strategy},
};

/// The runtime's timers are no finer than this.
const TIMER_GRAIN: Duration = Duration::from_millis(2);

/// An input that has gone out, and that the referee has yet to see.
struct Sent {
    input: LabelId,
    via: ConnectionId,
    step: Step,
}

impl Session<'_> {
    /// Sends the sendings, and hears all replies to them if they are several. The strategy sees each step.
    pub(super) async fn batch(&mut self, sendings: &[Sending], strategy: &mut dyn Strategy) -> Result<(), Break> {
        // The bytes go first, so that the SUT works while the tester does, and so that overlapping inputs are close.
        let mut unjudged = Vec::new();
        for write in sendings.chunk_by(|_, next| next.lead == Some(Lead::Pipeline)) {
            let via = self.model.alphabet().connection(write[0].input);
            let signals: Vec<_> =
                write.iter().map(|sending| self.model.alphabet().encode(sending.input)).collect::<Result<_, _>>()?;
            if write[0].lead == Some(Lead::Follow) {
                self.judge_sent(&mut unjudged, strategy).await?;
                while self.is_awaited(via) && (self.referee.awaits_reply() || self.referee.position().is_empty()) {
                    self.hear_reply(strategy).await?;
                }
            }
            self.pause(write[0].pause).await;
            if let Some(how) = signals[0].effect.crash() {
                if self.sut.has_died().await && !self.may_have_ended() {
                    return Err(self.death(false).await);
                }
                self.untold_hang_ups.clear();
                // What the SUT wrote before it ended comes before the crash.
                self.sut.crash(how).await?;
                self.judge_sent(&mut unjudged, strategy).await?;
                while let Some(arrival) = self.sut.link.take_arrival() {
                    self.hear(arrival).await?;
                    strategy.saw(&mut self.board())?;
                }
            }
            unjudged.extend(write.iter().zip(&signals).map(|(sending, signal)| self.stamp(sending, signal, via)));
            match signals[0].effect.crash() {
                Some(_) => self.sut.start_after_crash(via).await?,
                None => self.sut.perform(via, &signals, &write[0].cuts).await?,
            }
            if signals[0].effect.opens() {
                self.untold_hang_ups.retain(|&closed| closed != via);
            }
        }
        self.judge_sent(&mut unjudged, strategy).await?;
        while sendings.len() > 1 && (self.referee.awaits_reply() || self.referee.position().is_empty()) {
            self.hear_reply(strategy).await?;
        }
        Ok(())
    }

    fn stamp(&mut self, sending: &Sending, signal: &Signal, via: ConnectionId) -> Sent {
        let step = self.step(StepKind::Input, via, self.sut.link.clock(), Instant::now());
        let waited = std::mem::take(&mut self.has_waited).then(|| step.at_us.saturating_sub(self.last_input_us));
        self.last_input_us = step.at_us;
        let manner = Manner {
            lead: sending.lead,
            pause_us: waited.or((!sending.pause.is_zero()).then(|| micros(sending.pause))),
            cuts: sending.cuts.clone(),
        };
        let message = signal.message.clone().map(|bytes| Message(bytes::Bytes::from_owner(bytes)));
        Sent { input: sending.input, via, step: Step { message, manner, ..step } }
    }

    async fn pause(&mut self, length: Duration) {
        if length >= TIMER_GRAIN {
            return self.sut.link.pause(length).await;
        }
        let started = std::time::Instant::now();
        while !length.is_zero() && started.elapsed() < length {
            std::thread::yield_now();
        }
    }

    async fn judge_sent(&mut self, unjudged: &mut Vec<Sent>, strategy: &mut dyn Strategy) -> Result<(), Break> {
        for Sent { input, via, step } in std::mem::take(unjudged) {
            self.sent_at =
                (!self.sut.link.is_booting() && step.manner.cuts.is_empty()).then_some((step.at_us, step.clock_us));
            self.unanswered += 1;
            self.lag = Duration::ZERO;
            if self.is_recorded && self.avoided.has_rations() {
                let mut moves = Vec::new();
                self.referee.states().into_iter().try_for_each(|state| self.model.after(state, input, &mut moves))?;
                let rules: indexmap::IndexSet<_> = moves.iter().map(|step| step.rule).collect();
                rules.into_iter().for_each(|rule| self.avoided.note(rule));
            }
            self.labels.clear();
            self.labels.push(input);
            self.judge(step, via).await?;
            strategy.saw(&mut self.board())?;
        }
        Ok(())
    }

    /// Whether the latest step on a connection is an input.
    fn is_awaited(&self, via: ConnectionId) -> bool {
        let name = &self.model.outline().connections[via.index()].name;
        let latest = self
            .episode
            .steps
            .iter()
            .rfind(|step| step.via.as_deref().unwrap_or_default() == &**name && step.kind != StepKind::Lapse);
        self.last != Last::Silence && latest.is_some_and(|step| step.kind == StepKind::Input)
    }

    async fn hear_reply(&mut self, strategy: &mut dyn Strategy) -> Result<(), Break> {
        if self.listen(Until::Step).await? {
            strategy.saw(&mut self.board())?;
        }
        Ok(())
    }
}
