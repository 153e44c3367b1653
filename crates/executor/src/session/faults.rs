//! Faults as steps, and the checks that the SUT serves: after a start, and once they are healed.

use std::time::Duration;

use joust_core::{ConnectionId, LabelId, ModelError};
use joust_model::NodeFault;
use tokio::time::Instant;

use super::{Break, Session, options::Ending, outcomes::Terms};
use crate::{
    adapter::Custody,
    record::{
        step::{Step, StepKind, micros},
        summary::{Cause, Trouble},
    },
    referee::changes_nothing,
    review::says_unknown,
    strategy::{Board, Choice, Sending, Strategy, requests},
    wire::{connection::Heard, link::Waited, sut::Delivery, teardown::Condition},
};

/// Between two probes of a client. It doubles up to the longest, since each may be a lost write.
const FIRST_PAUSE: Duration = Duration::from_millis(20);
const LONGEST_PAUSE: Duration = Duration::from_secs(1);

/// Stands in for a strategy whose play is over.
struct Nobody;

impl Strategy for Nobody {
    fn choose(&mut self, _: &mut Board<'_>) -> Result<Choice, ModelError> {
        Ok(Choice::Stop)
    }

    fn saw(&mut self, _: &mut Board<'_>) -> Result<(), ModelError> {
        Ok(())
    }

    fn restarted(&mut self, _: &mut Board<'_>) -> Result<(), ModelError> {
        Ok(())
    }
}

impl Session<'_, '_> {
    fn connections(&self) -> impl Iterator<Item = ConnectionId> + use<> {
        (0..self.model.outline().connections.len()).map(ConnectionId::new)
    }

    /// A fault that the specification does not know of.
    pub(super) async fn inject(&mut self, fault: &NodeFault, strategy: &mut dyn Strategy) -> Result<(), Break> {
        let at = self.apply(fault, strategy).await?;
        let step =
            Step { label: fault.to_string().into(), ..self.step(StepKind::Fault, None, self.sut.link.clock(), at) };
        self.hold(step, ConnectionId::default(), Vec::new());
        strategy.did(&self.board());
        self.release(strategy).await
    }

    /// A fault that is an input.
    pub(super) async fn inject_input(&mut self, sending: &Sending, strategy: &mut dyn Strategy) -> Result<(), Break> {
        let signal = self.model.alphabet().encode(sending.input)?;
        let text = String::from_utf8_lossy(signal.message.as_deref().unwrap_or_default());
        let fault = text.parse().map_err(|cause: &str| Trouble::new(Cause::Specification, cause))?;
        let at = self.apply(&fault, strategy).await?;
        let step = self.input_step(sending, signal, self.sut.link.clock(), at);
        self.hold(Step { node: None, ..step }, self.model.labels().connection(sending.input), vec![sending.input]);
        strategy.did(&self.board());
        Ok(())
    }

    /// Gives the time from which it holds.
    async fn apply(&mut self, fault: &NodeFault, strategy: &mut dyn Strategy) -> Result<Instant, Break> {
        // A hang-up or a death that has come by now is the SUT's own.
        self.episode.faults.suspects_death = true;
        self.take_in(strategy).await?;
        let started = Instant::now();
        self.sut.inject(fault).await?;
        self.recorder.tally().time.faults_us += micros(started.elapsed());
        self.episode.faults.are_in_force = *fault != NodeFault::Heal;
        for via in self.connections() {
            if self.settings.cluster.node_of(via).is_some_and(|node| fault.touches(node)) {
                self.episode.faults.touched.insert(via);
            }
            self.episode.faults.unproven.insert(via);
        }
        Ok(Instant::now())
    }

    /// Ends the open requests and heals all faults. Then each client has to get a definite reply.
    pub(super) async fn recover(&mut self) -> Result<(), Break> {
        let Some(patience) = self.settings.gives_up_after(self.model.outline()) else { return Ok(()) };
        self.await_all_outcomes(&mut Nobody).await?;
        if self.recorder.is_halted() {
            return Ok(());
        }
        if self.options.checks_recovery {
            self.heal(patience).await?;
        }
        if self.options.checks_recovery && !self.episode.faults.are_in_force {
            let started = Instant::now();
            self.sut.await_nodes().await;
            self.recorder.tally().time.faults_us += micros(started.elapsed());
            for via in self.connections() {
                Box::pin(self.probe(via, patience)).await?;
            }
        }
        self.check_alive().await
    }

    /// Faults that are inputs are healed only by an input, since the specification has to know.
    async fn heal(&mut self, patience: Duration) -> Result<(), Break> {
        if !self.episode.faults.are_in_force {
            return Ok(());
        }
        if self.model.outline().faults.is_empty() {
            return self.inject(&NodeFault::Heal, &mut Nobody).await;
        }
        self.finish_episode(Ending::Quick).await?;
        match requests::heal(&mut self.board()) {
            Some(input) => self.launch(&[Sending::plain(input)], patience, &mut Nobody).await,
            None => Ok(()),
        }
    }

    /// The wait for a reply doubles with each probe, so that a SUT that is only slow gets to give one.
    async fn probe(&mut self, via: ConnectionId, usual_patience: Duration) -> Result<(), Break> {
        let end = self.sut.link.clock() + self.settings.timeouts.recovery;
        let mut patience = usual_patience;
        let mut pause = FIRST_PAUSE;
        while self.episode.faults.unproven.has(via) && !self.recorder.is_halted() {
            self.finish_episode(Ending::Quick).await?;
            self.take_in(&mut Nobody).await?;
            let Some(input) = requests::probe(&mut self.board(), via) else { break };
            let left = end.saturating_sub(self.sut.link.clock());
            let terms = Terms { patience: patience.min(left).max(usual_patience), last_chance: Some(end) };
            self.write(&[Sending::plain(input)], terms).await?;
            self.await_all_outcomes(&mut Nobody).await?;
            self.release(&mut Nobody).await?;
            if left.is_zero() {
                break;
            }
            if self.episode.faults.unproven.has(via) {
                self.await_outcome(Some(Instant::now() + pause), &mut Nobody).await?;
            }
            patience = patience.saturating_mul(2);
            pause = LONGEST_PAUSE.min(2 * pause);
        }
        Ok(())
    }

    /// The condition of a SUT that is under a fault, or that may yet take a write of the episode that is over.
    /// Only its end rules that out. One that Joust cannot end is given `timeouts.recovery`.
    pub(super) async fn leave_faults(&mut self, condition: Condition) -> Condition {
        if self.sut.custody() == Custody::Foreign
            && condition != Condition::Broken
            && let Some(lost_at) = self.episode.faults.lost_write_at
        {
            let end = lost_at + self.settings.timeouts.recovery;
            while matches!(self.sut.link.next_before(end, None, false).await, Waited::Arrival(_)) {}
        }
        Condition::Broken
    }

    /// Nodes may be ready before they have found each other. So each client reads, unjudged, until it gets a
    /// definite reply or the time for a start is over.
    pub(super) async fn await_service(&mut self) -> Result<(), Trouble> {
        let initial = self.model.initial();
        let Some(patience) = self.settings.gives_up_after(self.model.outline()) else { return Ok(()) };
        if self.settings.cluster.nodes.is_empty() || self.model.info(initial)?.speaks != 0 {
            return Ok(());
        }
        let end = Instant::now() + self.settings.timeouts.startup;
        for via in self.connections() {
            let Some(read) = requests::read_or_any(&mut self.board(), initial, via) else { continue };
            let is_plain = changes_nothing(self.model, read) && self.model.cells().replies(read) == Some(1);
            while is_plain && Instant::now() < end && !self.is_served(read, patience).await? {
                if self.sut.has_died().await {
                    return Err(Trouble::new(Cause::Sut, "a node ended before the first step"));
                }
                self.sut.let_go(via).await;
                self.sut.link.pause(FIRST_PAUSE).await;
            }
        }
        Ok(())
    }

    async fn is_served(&mut self, read: LabelId, patience: Duration) -> Result<bool, Trouble> {
        let via = self.model.labels().connection(read);
        let signal = self.model.alphabet().encode(read)?;
        if self.sut.attempt(via, &[signal], &[], patience).await? == Delivery::Refused {
            return Ok(false);
        }
        let until = self.sut.link.clock() + patience;
        while let Waited::Arrival(arrival) = self.sut.link.next_before(until, None, false).await {
            match &arrival.heard {
                _ if arrival.via != via => self.sut.let_go(arrival.via).await,
                Heard::Message(reply) => {
                    let mut labels = Vec::new();
                    self.model.alphabet().decode(via, Some(reply), &mut labels);
                    return Ok(!says_unknown(self.model, &labels));
                }
                _ => break,
            }
        }
        Ok(false)
    }
}
