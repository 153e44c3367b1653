//! Judges recorded steps again, with no SUT.

use std::time::Duration;

use joust_core::{ModelError, Suspension};

use crate::{
    record::{
        event::{Event, Step, StepKind},
        summary::{Cause, Findings, Trouble},
    },
    referee::{Referee, Ruling, review::labels_of},
    session::{episode::Episode, explain},
    settings::{BALLAST, Settings},
};

/// Takes the events of one job, one by one.
pub struct Offline<'a> {
    model: Suspension,
    settings: &'a Settings,
    referee: Referee,
    episode: Episode,
    /// Nothing more can be said until the next reset.
    is_over: bool,
    findings: Findings,
}

impl<'a> Offline<'a> {
    pub fn new(mut model: Suspension, settings: &'a Settings) -> Result<Self, ModelError> {
        let referee = Referee::new(&mut model, settings.policy, settings.timeouts)?;
        Ok(Self {
            model,
            settings,
            referee,
            episode: Episode::default(),
            is_over: false,
            findings: Findings::default(),
        })
    }

    pub fn event(&mut self, event: &Event) {
        let outcome = match event {
            Event::Reset { .. } => {
                self.findings.tally.resets += 1;
                (self.episode, self.is_over) = (Episode::default(), false);
                self.referee.restart(&mut self.model, Duration::ZERO)
            }
            Event::Step(step) if !self.is_over => self.step(step.revealed(&self.settings.secrets)),
            _ => Ok(()),
        };
        if let Err(error) = outcome {
            self.is_over = true;
            self.findings.add_trouble(error.into());
        }
    }

    fn step(&mut self, mut step: Step) -> Result<(), ModelError> {
        let Self { model, settings, referee, episode, findings, .. } = self;
        if model.ballast() > BALLAST {
            referee.forget(model)?;
        }
        let ruling = referee.review(model, &step)?;
        if matches!(step.kind, StepKind::Output | StepKind::Closed) {
            let labels = labels_of(model, &step).1;
            step.label = explain::label_of(model, &labels, step.message.as_ref(), &settings.secrets);
        }
        findings.tally.count(step.kind);
        findings.elapsed_us = step.at_us;
        let label = step.label.clone();
        episode.push(step);
        self.is_over = ruling != Some(Ruling::Conforms);
        match ruling {
            Some(Ruling::Violation { culprit, states, race_explains }) => {
                let mut failure = explain::failure(model, settings, episode, culprit, &states, race_explains)?;
                failure.hide(&settings.secrets);
                findings.add_failure(failure);
            }
            Some(Ruling::Late(delay)) => findings.add_trouble(explain::late(delay)),
            Some(Ruling::Unspecified(_)) => findings.tally.unspecified += 1,
            Some(Ruling::Conforms) => {}
            None => {
                let reason = format!("the log has the input `{label}`, which the specification lacks");
                findings.add_trouble(Trouble::new(Cause::Diverged, reason));
            }
        }
        Ok(())
    }

    /// Sets the flags of the marks that were covered.
    pub fn finish(mut self, covered: &mut [bool]) -> Findings {
        self.referee.take_proven().into_iter().for_each(|mark| covered[mark] = true);
        self.findings
    }
}
