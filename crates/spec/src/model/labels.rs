//! Labels with their client and their arguments, to and from names and messages.

use std::{
    sync::{Arc, OnceLock},
    time::Duration,
};

use indexmap::IndexSet;
use joust_core::{ConnectionId, LabelId, ModelError};
use joust_model::{Address, Alphabet, Effect, Labels, Signal, Value};
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

use super::{
    rules,
    values::{OVERHEAD, Values},
    view::View,
};
use crate::{
    data::{
        encoded_words::quote_words,
        forms::without_empty_pairs,
        notation::{from_notation, to_notation},
        pattern::{Pattern, value_of},
        template,
    },
    program::{Action, Compiled, Form, Hole, Input},
};

type Fitting = SmallVec<[LabelId; 2]>;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Label {
    pub action: usize,
    /// 0 in a specification without clients.
    pub client: usize,
    pub arguments: Values,
}

/// The first labels are the stems: each action for the first client, then for the second, and so on.
pub(super) struct LabelTable {
    pub spec: Compiled,
    table: IndexSet<Label, FxBuildHasher>,
    /// Planning makes many labels that are never named.
    names: Vec<OnceLock<Arc<str>>>,
    stems: FxHashMap<Arc<str>, usize>,
    /// By action.
    is_request: Vec<bool>,
    sure_reply_within: Vec<Option<Duration>>,
    signals: FxHashMap<LabelId, Signal>,
    /// For each connection, the messages decoded so far.
    decoded: Vec<FxHashMap<Box<[u8]>, Fitting>>,
    pinned: usize,
    pub cached_bytes: usize,
}

impl LabelTable {
    pub(super) fn new(spec: Compiled) -> Self {
        let program = &spec.program;
        let actions = spec.actions.len();
        let stems = (0..program.initial.len())
            .flat_map(|client| (0..actions).map(move |action| Label { action, client, arguments: Values::default() }));
        let table: IndexSet<_, _> = stems.collect();
        let mut is_request = vec![false; actions];
        let mut sure_reply_within = vec![(!program.ignores_unspecified).then_some(Duration::ZERO); actions];
        for rule in program.rules.iter().filter(|rule| rule.label.is_input()) {
            let action = rule.label.index().unwrap_or_default();
            let mut replies = program.rules_at(rule.to).map(|(_, reply)| reply.label);
            is_request[action] |= !rule.completes && replies.clone().any(LabelId::is_output);
            let is_sure = !rule.completes && replies.all(LabelId::is_output);
            sure_reply_within[action] = match sure_reply_within[action] {
                Some(longest) if is_sure => program.responses.get(&rule.to).copied().max(Some(longest)),
                _ => None,
            };
        }
        let mut labels = Self {
            names: vec![OnceLock::new(); table.len()],
            pinned: table.len(),
            table,
            stems: FxHashMap::default(),
            is_request,
            sure_reply_within,
            signals: FxHashMap::default(),
            decoded: vec![FxHashMap::default(); program.outline.connections.len()],
            cached_bytes: 0,
            spec,
        };
        labels.stems = (0..labels.pinned).map(|index| (labels.name(LabelId::new(index, false)), index)).collect();
        labels
    }

    pub(super) fn intern(&mut self, action: usize, client: usize, arguments: &[Value]) -> LabelId {
        let (index, is_new) = self.table.insert_full(Label { action, client, arguments: Values(arguments.into()) });
        if is_new {
            self.cached_bytes += OVERHEAD + 3 * arguments.iter().map(Value::weight).sum::<usize>();
            self.names.push(OnceLock::new());
        }
        LabelId::new(index, self.spec.actions[action].is_input())
    }

    pub(super) fn stem_for(&self, action: usize, client: usize) -> LabelId {
        LabelId::new(client * self.spec.actions.len() + action, self.spec.actions[action].is_input())
    }

    /// δ and τ have no entry.
    pub(super) fn get(&self, label: LabelId) -> Option<&Label> {
        Some(&self.table[label.index()?])
    }

    fn action(&self, label: LabelId) -> Option<&Action> {
        Some(&self.spec.actions[self.get(label)?.action])
    }

    /// The client that a connection is.
    pub(super) fn client_of(&self, via: ConnectionId) -> usize {
        if self.spec.program.outline.has_clients { via.index() } else { 0 }
    }

    pub(super) fn connection_of(&self, action: usize, client: usize) -> ConnectionId {
        if self.spec.program.outline.has_clients { ConnectionId::new(client) } else { self.spec.actions[action].via }
    }

    pub(super) fn pin(&mut self) {
        self.pinned = self.table.len();
        self.cached_bytes = 0;
    }

    pub(super) fn forget(&mut self, keep: &mut [LabelId]) {
        let kept: Vec<_> = keep.iter().map(|&label| self.get(label).cloned()).collect();
        self.table.truncate(self.pinned);
        self.names.truncate(self.pinned);
        for (id, label) in keep.iter_mut().zip(kept) {
            *id = label.map_or(*id, |label| self.intern(label.action, label.client, &label.arguments.0));
        }
        self.signals.clear();
        self.decoded.iter_mut().for_each(FxHashMap::clear);
        self.cached_bytes = 0;
    }

    fn input_signal(&self, input: &Input, label: &Label) -> Result<Signal, ModelError> {
        let program = &self.spec.program;
        let arguments = &label.arguments.0;
        let (declared, computed) = arguments.split_at(arguments.len() - input.computed.len());
        let mut values = [&self.spec.initial_values, declared].concat();
        if let Some(me) = program.frame.me {
            values[me] = Value::text(&program.outline.connections[label.client].name);
        }
        let value =
            |hole: &Hole| hole.computed.map_or_else(|| hole.expr.eval(&values), |index| Ok(computed[index].clone()));
        let fill = |hole: &Hole, encoding: template::Encoding, out: &mut Vec<u8>| {
            encoding.write(&value(hole)?, out).map_err(|cause| hole.expr.error(cause))
        };
        let address = |hole: &Hole| {
            let text = value(hole)?;
            let text = text.as_str().unwrap_or_default();
            let (host, port) = text.rsplit_once(':').map_or((None, text), |(host, port)| (Some(host.to_owned()), port));
            Ok(Address {
                host,
                port: port.parse().map_err(|_| hole.expr.error(format!("`{text}` is neither a port nor HOST:PORT")))?,
            })
        };
        let mut message = input.message.as_ref().map(|parts| template::render(parts, fill)).transpose()?;
        if input.layout.may_have_empty_pairs {
            message = message.map(|request| without_empty_pairs(&request, input.layout.form.is_some()));
        }
        if input.is_words {
            message = message.as_deref().map(quote_words);
        }
        let link = input.link().map(value).transpose()?;
        let link = link.map(|link| Arc::<str>::from(String::from_utf8_lossy(&link.to_bytes())));
        if let Some((link, request)) = link.as_deref().zip(message.as_mut()) {
            continue_query(link, request);
        }
        Ok(Signal {
            link,
            effect: input.effect,
            payload: input.payload,
            until: input.until.clone(),
            address: input.address.as_ref().map(address).transpose()?,
            message: message.map(Arc::from),
        })
    }

    /// The outputs of a connection, each with its index.
    fn outputs_on(&self, via: ConnectionId) -> impl Iterator<Item = (usize, &Action, &Pattern)> {
        let own = self
            .spec
            .actions
            .iter()
            .enumerate()
            .filter(move |(_, action)| action.via == via || self.spec.program.outline.has_clients);
        own.filter_map(|(index, action)| Some((index, action, action.pattern()?)))
    }

    fn hang_ups(&self, via: ConnectionId, code: Option<i32>) -> impl Iterator<Item = LabelId> {
        let fitting = self
            .outputs_on(via)
            .filter(move |output| matches!(output.2, Pattern::Closed(own) if own.is_none() || *own == code));
        fitting.map(move |output| self.stem_for(output.0, self.client_of(via)))
    }

    /// The label of an action with these declared arguments, unless a hole of its message is undefined where no guard lets it out.
    pub(super) fn sendable(
        &mut self,
        view: &View,
        stem: usize,
        tuple: &[Value],
    ) -> Result<Option<LabelId>, ModelError> {
        let action = &self.spec.actions[stem];
        if action.computed().is_empty() {
            return Ok(Some(self.intern(stem, view.client, tuple)));
        }
        let values = [&view.values, tuple].concat();
        let error = match action.computed().iter().map(|hole| hole.eval(&values)).collect::<Result<Vec<_>, _>>() {
            Ok(computed) => return Ok(Some(self.intern(stem, view.client, &[tuple, &computed].concat()))),
            Err(error) => error,
        };
        for (param, value) in action.params.iter().zip(tuple) {
            if param.domain.choices(&view.values)?.is_some_and(|choices| choices.member(value).is_none()) {
                return Ok(None);
            }
        }
        for (_, rule) in self.spec.program.rules_at(view.location).filter(|(_, rule)| rule.label.index() == Some(stem))
        {
            if rules::is_enabled(rule.data(), Some(action), &values)? {
                return Err(error);
            }
        }
        Ok(None)
    }

    pub(super) fn mismatch(&self, output: LabelId, message: &[u8]) -> Option<String> {
        let action = self.action(output)?;
        action.pattern()?.mismatch(message, &action.params).map(|part| self.spec.secrets.text(&part))
    }

    pub(super) fn pattern(&self, label: LabelId) -> Option<String> {
        match &self.action(label)?.form {
            Form::Output { pattern: Pattern::Exact(_), .. } | Form::Input(_) => None,
            Form::Output { written, .. } => Some(written.clone()),
        }
    }

    fn shown(&self, value: &Value) -> String {
        if self.spec.secrets.is_empty() { to_notation(value) } else { to_notation(&self.spec.secrets.value(value)) }
    }
}

impl Labels for LabelTable {
    fn name(&self, label: LabelId) -> Arc<str> {
        let Some(index) = label.index() else { return if label == LabelId::TAU { "tau" } else { "delta" }.into() };
        let name = || {
            let Label { action, client, arguments } = &self.table[index];
            let outline = &self.spec.program.outline;
            let mut name = self.spec.actions[*action].name.clone();
            if outline.has_clients {
                name = format!("{}.{name}", outline.connections[*client].name).into();
            }
            let shown: Vec<_> = arguments.0.iter().map(|value| self.shown(value)).collect();
            if shown.is_empty() { name } else { format!("{name}({})", shown.join(", ")).into() }
        };
        self.names[index].get_or_init(name).clone()
    }

    fn stem(&self, label: LabelId) -> Arc<str> {
        self.action(label).map_or_else(|| self.name(label), |action| action.name.clone())
    }

    fn values(&self, label: LabelId) -> &[Value] {
        self.get(label).map_or(&[], |label| &label.arguments.0)
    }

    fn bare(&self, label: LabelId) -> LabelId {
        self.get(label).map_or(label, |label| self.stem_for(label.action, label.client))
    }

    fn kind(&self, label: LabelId) -> usize {
        self.get(label).map_or(0, |label| label.action)
    }

    fn connection(&self, label: LabelId) -> ConnectionId {
        self.get(label).map(|label| self.connection_of(label.action, label.client)).unwrap_or_default()
    }

    fn effect(&self, label: LabelId) -> Effect {
        match self.action(label) {
            Some(Action { form: Form::Input(input), .. }) => input.effect,
            Some(output) if output.is_hang_up() => Effect::Close,
            _ => Effect::Send,
        }
    }

    fn is_request(&self, input: LabelId) -> bool {
        self.get(input).is_some_and(|label| self.is_request[label.action])
    }

    fn sure_reply_within(&self, input: LabelId) -> Option<Duration> {
        if self.is_request(input) { self.sure_reply_within[self.get(input)?.action] } else { None }
    }
}

impl Alphabet for LabelTable {
    fn parse(&mut self, name: &str) -> Option<LabelId> {
        if name == "delta" {
            return Some(LabelId::DELTA);
        }
        let (stem, written) = match self.stems.get(name) {
            Some(&stem) => (stem, Vec::new()),
            None => {
                let mark = [name.find("?("), name.find("!(")].into_iter().flatten().min()?;
                (*self.stems.get(&name[..=mark])?, from_notation(name[mark + 2..].strip_suffix(')')?)?)
            }
        };
        let Label { action, client, .. } = self.table[stem];
        let known = &self.spec.actions[action];
        let mut arguments: Vec<_> = written.iter().map(|value| self.spec.secrets.reveal(value)).collect();
        for (param, argument) in known.params.iter().zip(&mut arguments) {
            match param.domain.admit(argument) {
                Some(member) if *argument != Value::Null => *argument = member,
                None if known.is_input() && !known.takes_any_value() => return None,
                _ => {}
            }
        }
        (known.arity() == arguments.len()).then(|| self.intern(action, client, &arguments))
    }

    fn encode(&mut self, id: LabelId) -> Result<Signal, ModelError> {
        if let Some(known) = self.signals.get(&id) {
            return Ok(known.clone());
        }
        let Some(label) = self.get(id) else { return Ok(Signal::default()) };
        let action = &self.spec.actions[label.action];
        let signal = match &action.form {
            Form::Input(input) => self.input_signal(input, label)?,
            Form::Output { pattern, .. } => {
                let failed = |message| ModelError::Expression { line: action.line, message };
                let message = pattern.write(&label.arguments.0, &action.params).map_err(failed)?;
                let effect = if message.is_none() { Effect::Close } else { Effect::Send };
                Signal { effect, message: message.map(Arc::from), ..Signal::default() }
            }
        };
        self.cached_bytes += OVERHEAD + signal.message.as_ref().map_or(0, |message| message.len());
        self.signals.insert(id, signal.clone());
        Ok(signal)
    }

    fn with_values(&mut self, label: LabelId, values: &[Value]) -> LabelId {
        match self.get(label) {
            Some(&Label { action, client, .. }) => self.intern(action, client, values),
            None => label,
        }
    }

    fn value_of(&self, message: &[u8]) -> Value {
        value_of(message, self.spec.program.wire.protocol())
    }

    fn decode(&mut self, via: ConnectionId, message: Option<&[u8]>, out: &mut Vec<LabelId>) {
        let Some(message) = message else { return out.extend(self.hang_ups(via, None)) };
        if let Some(known) = self.decoded[via.index()].get(message) {
            return out.extend(known);
        }
        let readings: SmallVec<[_; 2]> = self
            .outputs_on(via)
            .map(|(index, action, pattern)| (index, pattern.read(message, &action.params)))
            .filter(|(_, readings)| !readings.found.is_empty())
            .collect();
        let mut fitting = Fitting::new();
        for (action, readings) in readings {
            for reading in readings.found {
                let arguments: Vec<_> = reading.into_iter().map(|value| value.unwrap_or(Value::Null)).collect();
                fitting.push(self.intern(action, self.client_of(via), &arguments));
            }
        }
        fitting.dedup();
        out.extend(&fitting);
        self.cached_bytes += OVERHEAD + message.len();
        self.decoded[via.index()].insert(message.into(), fitting);
    }

    fn decode_exit(&mut self, via: ConnectionId, code: i32, out: &mut Vec<LabelId>) {
        out.extend(self.hang_ups(via, Some(code)));
    }

    fn limit_on(&self, via: ConnectionId, message: &[u8]) -> Option<&'static str> {
        self.outputs_on(via).find_map(|(_, action, pattern)| pattern.read(message, &action.params).limit)
    }

    fn longest_output(&self) -> Option<usize> {
        self.spec.actions.iter().try_fold(0, |longest, action| match action.pattern() {
            Some(Pattern::Exact(bytes)) => Some(longest.max(bytes.len())),
            Some(Pattern::Closed(_)) | None => Some(longest),
            Some(_) => None,
        })
    }
}

/// Joins the request's own query parameters to those of the link, if both have some.
fn continue_query(link: &str, request: &mut [u8]) {
    let of_link = link.split('#').next().unwrap_or_default().matches('?').count();
    let mut marks = request.iter_mut().take_while(|byte| **byte != b'\n').filter(|byte| **byte == b'?');
    if of_link > 0
        && let Some(mark) = marks.nth(of_link)
    {
        *mark = b'&';
    }
}

/// Appends each label once, in order.
pub(super) fn add_distinct(labels: impl Iterator<Item = LabelId>, out: &mut Vec<LabelId>) {
    let start = out.len();
    // Most labels are new, and a bit for each saves the search.
    let mut seen = 0u128;
    for label in labels {
        let bit = 1 << (label.index().unwrap_or_default() % 128);
        if seen & bit == 0 || !out[start..].iter().rev().any(|&known| known == label) {
            out.push(label);
        }
        seen |= bit;
    }
}
