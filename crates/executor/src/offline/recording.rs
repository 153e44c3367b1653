//! Traffic that something else has recorded.

use std::{collections::VecDeque, sync::Arc, time::Duration};

use bytes::Bytes;
use joust_core::{ConnectionId, LabelId, ModelError, StateId};
use joust_model::{Signal, quoted};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{
    Offline,
    lines::{Context, HangUp, Recorded, Traffic, contexts},
};
use crate::{
    explain,
    record::{
        episode::MAX_STEPS,
        step::{Message, Step, StepKind, micros},
        summary::{Cause, Trouble},
        tally::human,
    },
    referee::{Moment, Observation, Ruling, changes_nothing},
    review::says_unknown,
    settings::MAX_CACHED,
};

/// A recording, and how far it has been judged.
struct Recording<'a> {
    lines: &'a [Recorded],
    contexts: Vec<Context>,
    /// The index of the last line of each connection, and of the last input.
    last_of: Vec<usize>,
    last_sent: usize,
    has_fixed_inputs: bool,
    /// The indexes of the lines that are steps.
    judged: Vec<usize>,
    /// By index, the inputs that their messages alone do not tell.
    names: FxHashMap<usize, Arc<str>>,
    /// The indexes of the requests whose outcome is unknown, as when a reconnect has cut off their replies.
    abandoned: FxHashSet<usize>,
    /// The indexes of the replies that leave an outcome unknown.
    indefinite: FxHashSet<usize>,
    /// By connection.
    sockets: Vec<Socket>,
    /// The first of the replies ahead that come too late.
    late: Option<Late>,
    /// How long a reply may take, unless its transition allows more.
    usual_response: Duration,
}

/// The requests that are open on a socket.
#[derive(Clone, Default)]
struct Socket {
    /// For each reply that is owed, how long it may take. `None` if it need not come.
    owed: VecDeque<Option<Duration>>,
    /// A request on it is abandoned, so the rest of what comes is a part of its replies.
    is_abandoned: bool,
}

#[derive(Clone, Copy)]
struct Late {
    /// When a live run would have given up on it.
    due: Duration,
    limit: Duration,
    reply: usize,
}

impl Recording<'_> {
    fn is_last(&self, index: usize) -> bool {
        self.last_of[self.lines[index].via.index()] == index && index < self.last_sent
    }

    /// The wait for the next reply on the line's socket begins.
    fn time_reply(&mut self, index: usize) {
        let line = &self.lines[index];
        let Some(&Some(limit)) = self.sockets[line.via.index()].owed.front() else { return };
        let due = line.at + limit;
        if let Some(reply) = self.contexts[index].next_reply.map(|reply| reply as usize)
            && self.lines[reply].at > due
            && self.late.is_none_or(|known| due < known.due)
        {
            self.late = Some(Late { due, limit, reply });
        }
    }
}

impl Offline<'_> {
    /// Judges a whole recording. A request with no reply in it may have taken effect at any later moment, or never.
    pub fn recording(&mut self, lines: &[Recorded]) {
        let connections = self.model.outline().connections.len();
        let mut recording = Recording {
            lines,
            contexts: contexts(lines, connections, self.settings.wire.protocol.definition().is_stateless),
            last_of: vec![0; connections],
            last_sent: lines.iter().rposition(|line| matches!(line.traffic, Traffic::Sent(..))).unwrap_or(0),
            has_fixed_inputs: self.model.cells().has_fixed_inputs(),
            judged: Vec::new(),
            names: FxHashMap::default(),
            abandoned: FxHashSet::default(),
            indefinite: FxHashSet::default(),
            sockets: vec![Socket::default(); connections],
            late: None,
            usual_response: self
                .model
                .outline()
                .response
                .values()
                .copied()
                .fold(self.settings.timeouts.response, Ord::max),
        };
        lines.iter().enumerate().for_each(|(index, line)| recording.last_of[line.via.index()] = index);
        if let Err(error) = self.judge_lines(&mut recording) {
            self.episode.clear();
            _ = self.write_out(&recording);
            self.give_up(error.into());
        }
    }

    fn judge_lines(&mut self, recording: &mut Recording<'_>) -> Result<(), ModelError> {
        let mut ruling = Ruling::Conforms;
        let mut number = 0;
        for (index, line) in recording.lines.iter().enumerate() {
            if let Some(late) = recording.late.filter(|late| late.due < line.at) {
                return self.time_out(recording, late);
            }
            number = line.line;
            ruling = self.judge_line(recording, index)?;
            if ruling == Ruling::Conforms && !self.is_over && recording.is_last(index) {
                ruling = self.referee.cut(&mut self.model, line.via)?;
            }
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
        self.conclude_by(number, ruling)
    }

    fn conclude_by(&mut self, line: u32, ruling: Ruling) -> Result<(), ModelError> {
        if matches!(ruling, Ruling::Unspecified(_)) {
            let reason =
                format!("by line {line} an input may have come where it is unspecified, so the rest was not judged");
            self.give_up(Trouble::new(Cause::Diverged, reason));
        }
        self.conclude(ruling)
    }

    /// Ends the recording with the silence that a live run would have seen.
    fn time_out(&mut self, recording: &Recording<'_>, Late { due, limit, reply }: Late) -> Result<(), ModelError> {
        let reply = &recording.lines[reply];
        self.write_out(recording)?;
        let at_us = micros(due);
        self.episode.push(Step {
            kind: StepKind::Delta,
            label: "delta".into(),
            at_us,
            clock_us: at_us,
            ..Step::default()
        });
        self.findings.tally.steps += 1;
        self.findings.elapsed_us = at_us;
        let ruling = self.referee.observe(&mut self.model, due, Observation::Silence)?;
        self.conclude_by(reply.line, ruling)?;
        let slow = format!(
            "the reply on line {} took {}, and timeouts.response allows {}; --response raises that",
            reply.line,
            human(reply.at - due + limit),
            human(limit)
        );
        match self.findings.failures.last_mut() {
            Some(failure) => failure.hints.push(slow),
            None => self.give_up(Trouble::new(Cause::Timing, slow)),
        }
        Ok(())
    }

    fn judge_line(&mut self, recording: &mut Recording<'_>, index: usize) -> Result<Ruling, ModelError> {
        let line = &recording.lines[index];
        if self.model.cached_bytes() > MAX_CACHED {
            self.referee.forget(&mut self.model);
        }
        self.labels.clear();
        if recording.contexts[index].is_first {
            recording.sockets[line.via.index()] = Socket::default();
        }
        match &line.traffic {
            Traffic::Received(message) => self.judge_received(recording, index, message.as_deref()),
            Traffic::Sent(effect, message) => {
                self.judge_sent(recording, index, &Signal { message: message.clone(), ..Signal::of_effect(*effect) })
            }
        }
    }

    fn judge_received(
        &mut self,
        recording: &mut Recording<'_>,
        index: usize,
        message: Option<&[u8]>,
    ) -> Result<Ruling, ModelError> {
        if recording.indefinite.contains(&index) {
            return Ok(Ruling::Conforms);
        }
        let via = recording.lines[index].via;
        let hang_up = recording.contexts[index].hang_up;
        if hang_up == HangUp::InTurn && self.model.outline().may_hang_up.contains(&via) {
            let ruling = self.referee.locate(&mut self.model)?;
            if ruling != Ruling::Conforms || !self.referee.expects_hang_up(&mut self.model, via)? {
                return Ok(ruling);
            }
        } else if hang_up != HangUp::Output {
            return Ok(Ruling::Conforms);
        }
        let socket = &mut recording.sockets[via.index()];
        if socket.owed.pop_front().is_none() && socket.is_abandoned {
            return Ok(Ruling::Conforms);
        }
        recording.time_reply(index);
        self.model.alphabet().decode(via, message, &mut self.labels);
        let at = self.count_step(recording, index);
        self.referee.skim(&mut self.model, at, Observation::Received(via, &self.labels))
    }

    fn judge_sent(
        &mut self,
        recording: &mut Recording<'_>,
        index: usize,
        signal: &Signal,
    ) -> Result<Ruling, ModelError> {
        let line = &recording.lines[index];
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
        let input = self.labels[0];
        let mut observation = Observation::Sent(input);
        let is_request = self.model.labels().is_request(input);
        if is_request && (self.has_unknown_outcome(recording, index) || !self.expect_replies(recording, index, input)) {
            if changes_nothing(&mut self.model, input) {
                return Ok(Ruling::Conforms);
            }
            recording.abandoned.insert(index);
            observation = Observation::Abandoned(input);
        }
        self.findings.tally.inputs += 1;
        let at = self.count_step(recording, index);
        self.referee.skim(&mut self.model, at, observation)
    }

    /// Whether the specification's `unknown` holds for a request that is alone on its socket. Its reply is then passed over.
    fn has_unknown_outcome(&mut self, recording: &mut Recording<'_>, index: usize) -> bool {
        let request = &recording.lines[index];
        let Some(patience) = self.settings.gives_up_after(self.model.outline()) else { return false };
        let Some(next) = recording.contexts[index].next_reply.map(|next| next as usize) else { return false };
        let Traffic::Received(message) = &recording.lines[next].traffic else { return false };
        let mut labels = Vec::new();
        self.model.alphabet().decode(request.via, message.as_deref(), &mut labels);
        // A recording does not tell which nodes a fault has touched, so any hang-up may be of one.
        let is_unknown =
            message.is_none() || says_unknown(&self.model, &labels) || recording.lines[next].at > request.at + patience;
        let is_alone = recording.sockets[request.via.index()].owed.is_empty();
        let is_own = recording.contexts[index].replies_before_reconnect != Some(0);
        is_unknown && is_alone && is_own && recording.indefinite.insert(next)
    }

    /// Notes the replies that a request is owed, unless a reconnect cuts them off. Tells whether it did.
    fn expect_replies(&mut self, recording: &mut Recording<'_>, index: usize, request: LabelId) -> bool {
        let socket = &mut recording.sockets[recording.lines[index].via.index()];
        let replies = self.model.cells().replies(request).unwrap_or(1);
        let own_limit = self.model.labels().sure_reply_within(request);
        let left = recording.contexts[index].replies_before_reconnect;
        // Where a reply need not come, the counts tell nothing unless there is none at all.
        let is_counted = own_limit.is_some() && socket.owed.iter().all(Option::is_some);
        if left.is_some_and(|left| left == 0 || (is_counted && (left as usize) < socket.owed.len() + replies)) {
            socket.is_abandoned = true;
            return false;
        }
        let was_idle = socket.owed.is_empty();
        socket.owed.push_back(if is_counted { own_limit.max(Some(recording.usual_response)) } else { None });
        socket.owed.extend((1..replies).map(|_| None));
        if was_idle {
            recording.time_reply(index);
        }
        true
    }

    fn count_step(&mut self, recording: &mut Recording<'_>, index: usize) -> Moment {
        let at = recording.lines[index].at;
        recording.judged.push(index);
        self.findings.tally.steps += 1;
        self.findings.elapsed_us = micros(at);
        at.into()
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
            let is_abandoned = recording.abandoned.contains(&index);
            self.episode.push(Step {
                kind,
                label,
                message,
                via,
                at_us,
                clock_us: at_us,
                is_last,
                is_abandoned,
                ..Step::default()
            });
        }
        Ok(())
    }
}
