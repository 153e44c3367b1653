//! Showing the reference what the SUT has done.

use joust_model::quoted;
use tokio::time::Instant;

use super::{Break, Session, Violation};
use crate::{
    record::{
        step::{Step, StepKind, micros},
        summary::{Cause, Trouble},
    },
    reference::{Finding, Suspicion},
    wire::teardown::Condition,
};

fn failed(suspicion: Box<Suspicion>) -> Break {
    let culprit = suspicion.step;
    let suspicion = Some(suspicion);
    Break::Failed(Box::new(Violation {
        culprit,
        states: Vec::new(),
        race_explains: false,
        on_disconnect: false,
        suspicion,
    }))
}

impl Session<'_, '_> {
    async fn ask_reference(&mut self) -> Result<Finding, Trouble> {
        let Some(reference) = self.reference.as_mut().filter(|reference| reference.is_behind(&self.episode.trace))
        else {
            return Ok(Finding::Agrees);
        };
        let started = Instant::now();
        let finding = reference.follow(self.model, &self.episode.trace).await;
        let (steps, compared) = reference.take_news();
        let tally = self.recorder.tally();
        tally.compared += compared;
        tally.time.reference_us += micros(started.elapsed());
        let at_us = micros(self.started.elapsed());
        for step in steps {
            self.recorder.reference(Step { at_us, clock_us: micros(self.episode.clock()), job: self.job, ..step })?;
        }
        finding
    }

    /// Compares the new steps, unless a reply to them is still owed.
    pub(super) async fn compare(&mut self) -> Result<(), Break> {
        if self.reference.is_none() || self.referee.awaits_reply() || self.referee.position().is_empty() {
            return Ok(());
        }
        let cut_short = match self.ask_reference().await? {
            Finding::Agrees => return Ok(()),
            Finding::Differs(suspicion) => failed(suspicion),
            Finding::Unjudged => self.deferred_difference().unwrap_or(Break::Unspecified),
        };
        if self.referee.outlook().speaks || self.episode.last == crate::strategy::Last::Input {
            self.episode.condition = self.unsettled(0);
        }
        Err(cut_short)
    }

    /// A difference in wording that the episode has had.
    pub(super) fn deferred_difference(&mut self) -> Option<Break> {
        self.reference.as_mut()?.take_deferred().map(failed)
    }

    /// Where the replies are left to the reference, even a hang-up is wrong only if the reference has none.
    pub(super) async fn put_to_reference(&mut self, violation: Box<Violation>) -> Break {
        let is_left = self.model.outline().needs_reference && violation.suspicion.is_none();
        if !is_left || self.reference.is_none() || violation.on_disconnect {
            return Break::Failed(violation);
        }
        let culprit = self.episode.trace.steps.get(violation.culprit).cloned().unwrap_or_default();
        // A server that has only dropped a connection need not be started anew.
        if culprit.kind == StepKind::Closed && !self.sut.dies_within(HANGING_UP).await {
            self.episode.condition = Condition::Quiet;
        }
        match self.ask_reference().await {
            Err(trouble) => trouble.into(),
            Ok(Finding::Differs(suspicion)) => failed(suspicion),
            Ok(Finding::Unjudged) => Break::Unspecified,
            Ok(Finding::Agrees) if culprit.kind == StepKind::Output => self.more_than_one_reply(&culprit).into(),
            Ok(Finding::Agrees) if culprit.kind == StepKind::Closed => Break::Unspecified,
            Ok(Finding::Agrees) => {
                if let Some(reference) = &mut self.reference {
                    reference.leave_unjudged("no whole reply from either side, as when `until` does not fit");
                }
                Break::Unspecified
            }
        }
    }

    fn more_than_one_reply(&self, step: &Step) -> Trouble {
        let message = quoted(step.message.as_ref().map_or(&[], |message| &message.0), 80);
        let reason = format!(
            "both sides sent {message} when no reply was owed, and each input has to get one reply\n\
             say where a longer one ends with `until`, or drop a greeting with `wire.ignore`"
        );
        Trouble::new(Cause::Specification, reason)
    }
}

/// How long after its connections a server that has crashed is gone.
const HANGING_UP: std::time::Duration = std::time::Duration::from_millis(5);
