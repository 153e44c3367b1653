//! Judges recorded steps again, with no SUT.

use std::time::Duration;

use joust_core::{ConnectionId, LabelId, ModelError};
use joust_model::{Signal, Suspension, quoted};

use crate::{
    explain,
    record::{
        episode::Episode,
        event::Event,
        step::{Step, StepKind},
        summary::{Cause, Findings, Trouble},
    },
    referee::{Referee, Ruling, review::labels_of},
    settings::{MAX_CACHED, Settings},
};

/// One line of traffic that something else has recorded.
pub struct Recorded {
    pub line: u32,
    pub via: ConnectionId,
    pub at: Duration,
    pub traffic: Traffic,
}

pub enum Traffic {
    /// A message, or the tester's opening or closing of the connection.
    Sent(Signal),
    /// `None` is a hang-up.
    Received(Option<Vec<u8>>),
}

/// Takes the events of one job, one by one.
pub struct Offline<'a> {
    model: Suspension,
    settings: &'a Settings,
    referee: Referee,
    episode: Episode,
    /// Nothing more can be said until the next reset.
    is_over: bool,
    clock: Duration,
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
            clock: Duration::ZERO,
            findings: Findings::default(),
        })
    }

    pub fn event(&mut self, event: &Event) {
        let outcome = match event {
            &Event::Reset { at_us, .. } => self.end_episode().and_then(|()| {
                self.findings.tally.resets += 1;
                self.episode = Episode::default();
                self.is_over = false;
                self.referee.restart(
                    &mut self.model,
                    crate::referee::Moment { clock: self.clock, real: Duration::from_micros(at_us) },
                )
            }),
            Event::Step(step) if !self.is_over => self.step(step.revealed(&self.settings.secrets)),
            _ => Ok(()),
        };
        outcome.unwrap_or_else(|error| self.give_up(error.into()));
    }

    fn give_up(&mut self, trouble: Trouble) {
        self.is_over = true;
        self.findings.add_trouble(trouble);
    }

    /// Judges a whole recording. A request with no reply in it may have taken effect at any later moment, or never.
    pub fn recording(&mut self, lines: &[Recorded]) {
        let mut last_of = vec![0; self.model.outline().connections.len()];
        lines.iter().enumerate().for_each(|(index, line)| last_of[line.via.index()] = index);
        let last_sent = lines.iter().rposition(|line| matches!(line.traffic, Traffic::Sent(_))).unwrap_or(0);
        for (index, line) in lines.iter().enumerate() {
            let is_last = last_of[line.via.index()] == index && index < last_sent;
            self.recorded(line, is_last).unwrap_or_else(|error| self.give_up(error.into()));
            if self.findings.tally.unspecified > 0 {
                let reason = format!(
                    "by line {} an input may have come where it is unspecified, so the rest was not judged",
                    line.line
                );
                self.give_up(Trouble::new(Cause::Diverged, reason));
            }
            if self.is_over {
                return;
            }
        }
    }

    fn recorded(&mut self, line: &Recorded, is_last: bool) -> Result<(), ModelError> {
        let (kind, label, message) = match &line.traffic {
            Traffic::Received(None) => (StepKind::Closed, Default::default(), None),
            Traffic::Received(Some(message)) => (StepKind::Output, Default::default(), Some(message.clone())),
            Traffic::Sent(signal) => match (self.input_for(line.via, signal)?, &signal.message) {
                (Some(input), _) => {
                    (StepKind::Input, self.model.alphabet().name(input), signal.message.as_deref().map(<[u8]>::to_vec))
                }
                // A specification need not mention that its clients come and go.
                (None, None) => return Ok(()),
                (None, Some(message)) => {
                    let shown = quoted(&self.settings.secrets.bytes(message), 80);
                    let reason = format!(
                        "line {}: no input of the specification is sent as {shown}; are its parameters wide enough?",
                        line.line
                    );
                    self.give_up(Trouble::new(Cause::Diverged, reason));
                    return Ok(());
                }
            },
        };
        let (name, at_us) =
            (&self.model.outline().connections[line.via.index()].name, crate::record::step::micros(line.at));
        let (via, message) =
            ((!name.is_empty()).then(|| name.clone()), message.map(|bytes| crate::record::step::Message(bytes.into())));
        self.step(Step { kind, label, message, via, at_us, clock_us: at_us, is_last, ..Step::default() })
    }

    /// Of several inputs that are sent alike, one that is specified here.
    fn input_for(&mut self, via: ConnectionId, signal: &Signal) -> Result<Option<LabelId>, ModelError> {
        const STATES: usize = 200;
        let mut inputs = Vec::new();
        for state in self.referee.position().to_vec().into_iter().chain(self.referee.states()).take(STATES) {
            if inputs.is_empty() {
                self.model.recognise(state, via, signal, &mut inputs)?;
            }
        }
        for &input in inputs.iter().filter(|_| inputs.len() > 1) {
            if self.referee.allows(&mut self.model, input)? {
                return Ok(Some(input));
            }
        }
        Ok(inputs.first().copied())
    }

    /// An output that still waits for its explanation gets none from what was not recorded.
    fn end_episode(&mut self) -> Result<(), ModelError> {
        if self.is_over || !self.referee.position().is_empty() {
            return Ok(());
        }
        let (is_overlap, ruling) = (self.referee.has_overlap(), self.referee.end(&mut self.model)?);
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
            referee.forget(model)?;
        }
        let ruling = referee.review(model, &step)?;
        if matches!(step.kind, StepKind::Output | StepKind::Closed) {
            let labels = labels_of(model, &step).1;
            step.label = explain::label_of(model, &labels, step.message.as_ref(), &settings.secrets);
        }
        findings.tally.count(&step);
        findings.elapsed_us = step.at_us;
        let label = step.label.clone();
        self.clock = Duration::from_micros(step.clock_us);
        episode.push(step);
        let Some(ruling) = ruling else {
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
                let mut failure =
                    explain::failure(&mut self.model, self.settings, &self.episode, culprit, &states, race_explains)?;
                failure.hide(&self.settings.secrets);
                self.findings.add_failure(failure);
            }
            Ruling::Late(delay) => self.findings.add_trouble(explain::late(delay)),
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
