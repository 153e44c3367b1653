//! Judges recorded steps again, with no SUT.

mod lines;
mod recording;

use std::time::Duration;

use joust_core::{LabelId, ModelError};
use joust_model::Suspension;

pub use self::lines::{Recorded, Traffic};
use crate::{
    explain,
    record::{
        episode::Episode,
        event::Event,
        step::{Step, StepKind},
        summary::{Cause, Findings, Trouble},
    },
    referee::{Moment, Referee, Ruling},
    review::labels_of,
    settings::{MAX_CACHED, Settings},
};

/// Takes the events of one job, one by one.
pub struct Offline<'a> {
    model: Suspension,
    spec_file: &'a str,
    settings: &'a Settings,
    referee: Referee,
    episode: Episode,
    /// Nothing more can be said until the next reset.
    is_over: bool,
    clock: Duration,
    findings: Findings,
    /// What the latest line fits.
    labels: Vec<LabelId>,
}

impl<'a> Offline<'a> {
    pub fn new(mut model: Suspension, spec_file: &'a str, settings: &'a Settings) -> Result<Self, ModelError> {
        let referee = Referee::of(&mut model, settings)?;
        Ok(Self {
            model,
            spec_file,
            settings,
            referee,
            episode: Episode::default(),
            is_over: false,
            clock: Duration::ZERO,
            findings: Findings::default(),
            labels: Vec::new(),
        })
    }

    pub fn event(&mut self, event: &Event) {
        let outcome = match event {
            &Event::Reset { at_us, .. } => self.end_episode().and_then(|()| {
                self.findings.tally.resets += 1;
                self.episode = Episode::default();
                self.is_over = false;
                self.referee
                    .restart(&mut self.model, Moment { clock: self.clock, ..Duration::from_micros(at_us).into() })
            }),
            Event::Step(step) if !self.is_over => self.step(step.revealed(&self.settings.secrets)),
            _ => Ok(()),
        };
        outcome.unwrap_or_else(|error| self.give_up(error.into()));
    }

    fn give_up(&mut self, trouble: Trouble) {
        self.is_over = true;
        let secrets = &self.settings.secrets;
        let mut trouble =
            explain::troubles::with_trace(trouble, self.spec_file, &mut self.model, &self.episode, secrets);
        trouble.reason = secrets.text(&trouble.reason);
        self.findings.add_trouble(trouble);
    }

    /// An output that still waits for its explanation gets none from what was not recorded.
    fn end_episode(&mut self) -> Result<(), ModelError> {
        if self.is_over || !self.referee.position().is_empty() {
            return Ok(());
        }
        let is_overlap = self.referee.has_overlap();
        let ruling = self.referee.end(&mut self.model)?;
        if ruling == Ruling::Conforms && !is_overlap {
            self.give_up(Trouble::new(
                Cause::Unfinished,
                "the trace ends with an output that only a later one could explain",
            ));
        }
        self.conclude(ruling)
    }

    fn step(&mut self, mut step: Step) -> Result<(), ModelError> {
        let Self { model, settings, referee, episode, findings, .. } = self;
        if model.cached_bytes() > MAX_CACHED {
            referee.forget(model);
        }
        let ruling = referee.review(model, &step);
        if matches!(step.kind, StepKind::Output | StepKind::Closed) {
            let labels = labels_of(model, &step).1;
            step.label = explain::label_of(model, &labels, step.message.as_ref(), &settings.secrets);
        }
        findings.tally.count(&step);
        findings.elapsed_us = step.at_us;
        let label = step.label.clone();
        self.clock = Duration::from_micros(step.clock_us);
        episode.push(step);
        let Some(ruling) = ruling? else {
            self.give_up(Trouble::new(
                Cause::Diverged,
                format!("the log has the input `{label}`, which the specification lacks"),
            ));
            return Ok(());
        };
        self.conclude(ruling)
    }

    fn conclude(&mut self, ruling: Ruling) -> Result<(), ModelError> {
        self.is_over |= ruling != Ruling::Conforms;
        match ruling {
            Ruling::Violation { culprit, states, race_explains } => {
                if let Err(trouble) =
                    explain::troubles::check_limits(&mut self.model, &self.episode, &self.settings.secrets)
                {
                    self.give_up(trouble);
                    return Ok(());
                }
                let mut failure =
                    explain::failure(&mut self.model, self.settings, &self.episode, culprit, &states, race_explains)?;
                failure.hide(&self.settings.secrets);
                self.findings.add_failure(failure);
            }
            Ruling::Late(delay) => self.findings.add_trouble(explain::troubles::late(delay)),
            Ruling::Unspecified(_) => self.findings.tally.unspecified += 1,
            Ruling::Conforms => {}
        }
        Ok(())
    }

    /// Sets the flags of the marks that were covered.
    pub fn finish(mut self, covered: &mut [bool]) -> Findings {
        self.end_episode().unwrap_or_else(|error| self.give_up(error.into()));
        self.findings.unsure = self.referee.unsure();
        self.referee.take_proven().into_iter().for_each(|mark| covered[mark] = true);
        self.findings
    }
}
