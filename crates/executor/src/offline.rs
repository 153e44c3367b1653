//! Judges recorded steps again, with no SUT.

use std::{sync::Arc, time::Duration};

use bytes::Bytes;
use joust_core::{ConnectionId, LabelId, ModelError};
use joust_model::{Effect, Signal, Suspension, quoted};
use rustc_hash::FxHashMap;

use crate::{
    explain,
    record::{
        episode::{Episode, MAX_STEPS},
        event::Event,
        step::{Message, Step, StepKind, micros},
        summary::{Cause, Findings, Trouble},
    },
    referee::{Observation, Referee, Ruling, review::labels_of},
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
    Sent(Effect, Option<Arc<[u8]>>),
    /// `None` is a hang-up.
    Received(Option<Arc<[u8]>>),
}

/// A recording, and how far it has been judged.
struct Recording<'a> {
    lines: &'a [Recorded],
    /// The index of the last line of each connection, and of the last input.
    last_of: Vec<usize>,
    last_sent: usize,
    has_fixed_inputs: bool,
    /// The indexes of the lines that are steps.
    judged: Vec<usize>,
    /// By index, the inputs that their messages alone do not tell.
    names: FxHashMap<usize, Arc<str>>,
}

impl Recording<'_> {
    fn is_last(&self, index: usize) -> bool {
        self.last_of[self.lines[index].via.index()] == index && index < self.last_sent
    }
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
    /// What the latest line fits.
    labels: Vec<LabelId>,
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
            labels: Vec::new(),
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
        let last_sent = lines.iter().rposition(|line| matches!(line.traffic, Traffic::Sent(..))).unwrap_or(0);
        let has_fixed_inputs = self.model.cells().has_fixed_inputs();
        let mut recording =
            Recording { lines, last_of, last_sent, has_fixed_inputs, judged: Vec::new(), names: FxHashMap::default() };
        if let Err(error) = self.judge_lines(&mut recording) {
            self.give_up(error.into());
        }
    }

    fn judge_lines(&mut self, recording: &mut Recording<'_>) -> Result<(), ModelError> {
        let mut ruling = Ruling::Conforms;
        let mut number = 0;
        for (index, line) in recording.lines.iter().enumerate() {
            number = line.line;
            ruling = self.judge_line(recording, index)?;
            if ruling != Ruling::Conforms || self.is_over {
                break;
            }
        }
        if ruling == Ruling::Conforms {
            ruling = self.referee.locate(&mut self.model)?;
        }
        let is_unexplained = ruling == Ruling::Conforms && self.referee.position().is_empty();
        if is_unexplained || matches!(ruling, Ruling::Violation { .. }) {
            self.write_out(recording)?;
        }
        if matches!(ruling, Ruling::Unspecified(_)) {
            let reason =
                format!("by line {number} an input may have come where it is unspecified, so the rest was not judged");
            self.give_up(Trouble::new(Cause::Diverged, reason));
        }
        self.conclude(ruling)
    }

    fn judge_line(&mut self, recording: &mut Recording<'_>, index: usize) -> Result<Ruling, ModelError> {
        let line = &recording.lines[index];
        if self.model.cached_bytes() > MAX_CACHED {
            self.referee.forget(&mut self.model)?;
        }
        self.labels.clear();
        let observation = match &line.traffic {
            Traffic::Received(message) => {
                self.model.alphabet().decode(line.via, message.as_deref(), &mut self.labels);
                Observation::Received(line.via, &self.labels)
            }
            Traffic::Sent(effect, message) => {
                let signal = &Signal { message: message.clone(), ..Signal::of_effect(*effect) };
                if recording.has_fixed_inputs {
                    let initial = self.model.initial();
                    self.model.recognise(initial, line.via, signal, &mut self.labels)?;
                }
                if self.labels.len() != 1 {
                    let ruling = self.referee.locate(&mut self.model)?;
                    if ruling != Ruling::Conforms {
                        return Ok(ruling);
                    }
                    let Some(input) = self.input_for(line.via, signal)? else {
                        self.refuse(line, signal);
                        return Ok(Ruling::Conforms);
                    };
                    recording.names.insert(index, self.model.labels().name(input));
                    self.labels = vec![input];
                }
                self.findings.tally.inputs += 1;
                Observation::Sent(self.labels[0])
            }
        };
        recording.judged.push(index);
        self.findings.tally.steps += 1;
        self.findings.elapsed_us = micros(line.at);
        match self.referee.skim(&mut self.model, line.at.into(), observation)? {
            Ruling::Conforms if recording.is_last(index) => self.referee.cut(&mut self.model, line.via),
            ruling => Ok(ruling),
        }
    }

    /// No input is sent like this. A specification need not mention that its clients come and go.
    fn refuse(&mut self, line: &Recorded, signal: &Signal) {
        let Some(message) = &signal.message else { return };
        let shown = quoted(&self.settings.secrets.bytes(message), 80);
        let reason = format!(
            "line {}: no input of the specification is sent as {shown}; are its parameters wide enough?",
            line.line
        );
        self.give_up(Trouble::new(Cause::Diverged, reason));
    }

    /// Of several inputs that are sent alike, one that is specified here.
    fn input_for(&mut self, via: ConnectionId, signal: &Signal) -> Result<Option<LabelId>, ModelError> {
        const STATES: usize = 200;
        let mut inputs = Vec::new();
        for state in
            self.referee.position().to_vec().into_iter().chain(self.referee.states(&mut self.model)).take(STATES)
        {
            if inputs.is_empty() {
                self.model.recognise(state, via, signal, &mut inputs)?;
            }
        }
        if inputs.len() > 1 {
            for &input in &inputs {
                if self.referee.allows(&mut self.model, input)? {
                    return Ok(Some(input));
                }
            }
        }
        Ok(inputs.first().copied())
    }

    /// Makes steps of the latest lines, for a failure to show. Naming each as it came would take as long as judging it.
    fn write_out(&mut self, recording: &Recording<'_>) -> Result<(), ModelError> {
        self.episode.omitted = recording.judged.len().saturating_sub(MAX_STEPS);
        for &index in &recording.judged[self.episode.omitted..] {
            let line = &recording.lines[index];
            let mut labels = Vec::new();
            let (kind, message) = match &line.traffic {
                Traffic::Sent(effect, message) => {
                    let signal = &Signal { message: message.clone(), ..Signal::of_effect(*effect) };
                    let initial = self.model.initial();
                    if !recording.names.contains_key(&index) {
                        self.model.recognise(initial, line.via, signal, &mut labels)?;
                    }
                    (StepKind::Input, message.as_deref())
                }
                Traffic::Received(message) => {
                    self.model.alphabet().decode(line.via, message.as_deref(), &mut labels);
                    (if message.is_some() { StepKind::Output } else { StepKind::Closed }, message.as_deref())
                }
            };
            let message = message.map(|bytes| Message(Bytes::copy_from_slice(bytes)));
            let label = match recording.names.get(&index) {
                Some(name) => name.clone(),
                None => explain::label_of(&mut self.model, &labels, message.as_ref(), &self.settings.secrets),
            };
            let name = &self.model.outline().connections[line.via.index()].name;
            let via = (!name.is_empty()).then(|| name.clone());
            let at_us = micros(line.at);
            let is_last = recording.is_last(index);
            self.episode.push(Step { kind, label, message, via, at_us, clock_us: at_us, is_last, ..Step::default() });
        }
        Ok(())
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
