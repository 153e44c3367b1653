//! Traffic that something else has recorded.

use std::{sync::Arc, time::Duration};

use bytes::Bytes;
use joust_core::{ConnectionId, LabelId, ModelError, StateId};
use joust_model::{Effect, Signal, quoted};
use rustc_hash::FxHashMap;

use super::Offline;
use crate::{
    explain,
    record::{
        episode::MAX_STEPS,
        step::{Message, Step, StepKind, micros},
        summary::{Cause, Trouble},
    },
    referee::{Observation, Ruling},
    settings::MAX_CACHED,
};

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

impl Offline<'_> {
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
            self.referee.forget(&mut self.model);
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
        let mut sample = self.referee.position().to_vec();
        sample.extend(self.referee.states(&mut self.model));
        sample.truncate(STATES);
        let mut inputs = self.recognise(&sample, via, signal)?;
        // The recording is about to be refused, so look further. Where the states are too many, it stays so.
        if inputs.is_empty()
            && signal.message.is_some()
            && let Ok(states) = self.referee.all_states(&mut self.model)
        {
            inputs = self.recognise(&states, via, signal)?;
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

    /// The inputs that are sent like this, in the first of the states that has any.
    fn recognise(
        &mut self,
        states: &[StateId],
        via: ConnectionId,
        signal: &Signal,
    ) -> Result<Vec<LabelId>, ModelError> {
        let mut inputs = Vec::new();
        for &state in states {
            self.model.recognise(state, via, signal, &mut inputs)?;
            if !inputs.is_empty() {
                break;
            }
        }
        Ok(inputs)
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
}
