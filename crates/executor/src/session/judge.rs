//! Putting each step before the referee.

use std::time::Duration;

use joust_core::{ConnectionId, LabelId, ModelError};
use tokio::time::Instant;

use super::{Break, Session, Violation, options::Ending};
use crate::{
    explain,
    record::step::{Step, StepKind, micros},
    referee::{Ruling, Stuck},
    review::observation_of,
    strategy::Last,
    wire::teardown::Condition,
};

impl Session<'_, '_> {
    /// A step with no label and no message yet.
    pub(super) fn step(&self, kind: StepKind, via: Option<ConnectionId>, clock: Duration, at: Instant) -> Step {
        let name = via.map(|via| &self.model.outline().connections[via.index()].name);
        Step {
            kind,
            via: name.filter(|name| !name.is_empty()).cloned(),
            node: via.and_then(|via| self.settings.cluster.node_of(via)).cloned(),
            at_us: micros(at.saturating_duration_since(self.started)),
            clock_us: micros(clock),
            job: self.job,
            ..Step::default()
        }
    }

    /// Puts the episode's latest labels before the referee, and tells the recorder of the step.
    pub(super) fn judge(&mut self, mut step: Step, via: ConnectionId) -> Result<(), Break> {
        if self.episode.labels.len() > 1 {
            self.put_allowed_first()?;
        }
        let episode = &mut *self.episode;
        let observation = observation_of(&step, via, &episode.labels);
        let last = match step.kind {
            StepKind::Input => Last::Input,
            StepKind::Delta => Last::Silence,
            StepKind::Lapse => episode.last,
            _ => Last::Output,
        };
        let was_unexplained = self.referee.position().is_empty();
        let ruling = self.referee.observe(self.model, &step, observation);
        episode.last = last;
        if step.kind == StepKind::Lapse
            && matches!(ruling, Ok(Ruling::Violation { culprit, .. }) if culprit == episode.length())
        {
            // No output is to blame, so it is the silence in which a timer's output was due.
            step.kind = StepKind::Delta;
            episode.labels.push(LabelId::DELTA);
        }
        if !matches!(step.kind, StepKind::Lapse | StepKind::Unknown | StepKind::Fault) {
            step.label = explain::label_of(self.model, &episode.labels, step.message.as_ref(), &self.settings.secrets);
        }
        if step.kind == StepKind::Output {
            // Every later reply overtakes a lost write.
            step.crossed = if episode.clients.lost_writes == 0 { self.referee.crossed() } else { 0 };
            self.history.ambiguities.note_output(self.model, &episode.labels);
        }
        // A lapse changes no verdict unless an output waits for an explanation.
        if step.kind != StepKind::Lapse || was_unexplained || self.model.outline().has_timers {
            self.recorder.step(&step)?;
        }
        episode.trace.push(step);
        // A step on which an expression fails is logged too.
        let ruling = ruling?;
        self.recorder.coverage(self.referee)?;
        self.follow(ruling)
    }

    /// A message that fits several outputs is named after one that the specification expects.
    fn put_allowed_first(&mut self) -> Result<(), ModelError> {
        let Some(&state) = self.referee.position().first() else { return Ok(()) };
        let labels = &mut self.episode.labels;
        for index in 0..labels.len() {
            if self.model.allows(state, labels[index])? {
                labels.swap(0, index);
                break;
            }
        }
        Ok(())
    }

    /// Ends the episode on any ruling but `Conforms`.
    fn follow(&mut self, ruling: Ruling) -> Result<(), Break> {
        match ruling {
            Ruling::Conforms => Ok(()),
            Ruling::Late(delay) => Err(explain::troubles::late(delay).into()),
            Ruling::Unspecified(input) => {
                // The output that gave it away is not its reply.
                let own_reply = usize::from(self.model.alphabet().is_request(input));
                let replies = self.episode.unanswered_requests(self.model).max(own_reply);
                self.episode.condition = self.unsettled(replies);
                self.episode.is_unspecified = true;
                self.recorder.unspecified(self.model.alphabet().name(input))?;
                Err(Break::Unspecified)
            }
            Ruling::Violation { culprit, states, race_explains } => {
                explain::troubles::check_limits(self.model, &self.episode.trace, &self.settings.secrets)?;
                self.episode.condition = self.condition_after(culprit, &states)?;
                Err(Break::Failed(Box::new(Violation {
                    culprit,
                    states,
                    race_explains,
                    on_disconnect: false,
                    suspicion: None,
                })))
            }
        }
    }

    /// What a forbidden step leaves of the SUT.
    fn condition_after(&mut self, culprit: usize, stuck: &[Stuck]) -> Result<Condition, ModelError> {
        let trace = &self.episode.trace;
        let step = trace.steps.get(culprit.saturating_sub(trace.omitted)).or(trace.steps.back());
        if step.is_some_and(|step| matches!(step.kind, StepKind::Delta | StepKind::Closed | StepKind::Partial)) {
            return Ok(Condition::Broken);
        }
        let replies = self.episode.unanswered_requests(self.model);
        if replies == 0 && self.options.ending == Ending::Quick && self.was_last_word(stuck)? {
            return Ok(Condition::Quiet);
        }
        Ok(self.unsettled(replies))
    }

    /// Whether the latest output had only wrong values, and nothing follows it with right ones.
    /// A play that fails so spares the next one the wait for stragglers.
    fn was_last_word(&mut self, stuck: &[Stuck]) -> Result<bool, ModelError> {
        let [only] = stuck else { return Ok(false) };
        if self.sut.link.has_news() {
            return Ok(false);
        }
        let mut moves = Vec::new();
        _ = self.model.reactions(only.state, &mut moves);
        let alphabet = self.model.alphabet();
        moves.retain(|step| self.episode.labels.iter().any(|&seen| alphabet.bare(seen) == alphabet.bare(step.label)));
        for step in &moves {
            let info = self.model.info(step.to)?;
            if info.speaks != 0 || info.hidden {
                return Ok(false);
            }
        }
        let last_input = self.episode.trace.steps.iter().rfind(|step| step.kind == StepKind::Input);
        Ok(!moves.is_empty() && last_input.is_some_and(|step| step.manner.lead.is_none()))
    }
}
