//! Labels with their arguments, to and from names and messages.

use std::sync::Arc;

use indexmap::IndexSet;
use joust_core::{Alphabet, ConnectionId, LabelId, ModelError, Signal};
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

use crate::{
    Spec, Value,
    data::{pattern::Pattern, template},
    spec::{Action, Form},
};

/// What a table entry costs beyond its values, roughly.
pub(super) const OVERHEAD: usize = 96;

type Fitting = SmallVec<[LabelId; 2]>;

/// The first labels are the actions themselves, with no arguments.
pub(super) struct Labels {
    spec: Spec,
    table: IndexSet<(usize, Arc<[Value]>), FxBuildHasher>,
    names: Vec<Arc<str>>,
    actions: FxHashMap<Arc<str>, usize>,
    signals: FxHashMap<LabelId, Signal>,
    /// For each connection, the messages decoded so far.
    decoded: Vec<FxHashMap<Box<[u8]>, Fitting>>,
    pinned: usize,
    pub ballast: usize,
}

impl Labels {
    pub(super) fn new(spec: Spec) -> Self {
        let names: Vec<_> = spec.actions.iter().map(|action| action.name.clone()).collect();
        Self {
            table: (0..names.len()).map(|action| (action, Arc::default())).collect(),
            actions: names.iter().cloned().zip(0..).collect(),
            pinned: names.len(),
            names,
            signals: FxHashMap::default(),
            decoded: vec![FxHashMap::default(); spec.outline().connections.len()],
            ballast: 0,
            spec,
        }
    }

    pub(super) fn intern(&mut self, action: usize, arguments: &[Value]) -> LabelId {
        let (index, is_new) = self.table.insert_full((action, arguments.into()));
        let action = &self.spec.actions[action];
        if is_new {
            let arguments: Vec<_> = arguments.iter().map(Value::to_string).collect();
            let name = format!("{}({})", action.name, arguments.join(", "));
            self.ballast += 2 * (OVERHEAD + name.len());
            self.names.push(name.into());
        }
        LabelId::new(index, action.is_input())
    }

    /// The label as rules have it, and its arguments.
    pub(super) fn split(&self, label: LabelId) -> (LabelId, &[Value]) {
        match label.index().map(|index| &self.table[index]) {
            Some((action, arguments)) => (LabelId::new(*action, label.is_input()), arguments),
            None => (label, &[]),
        }
    }

    fn action(&self, label: LabelId) -> Option<&Action> {
        Some(&self.spec.actions[self.table[label.index()?].0])
    }

    pub(super) fn pin(&mut self) {
        (self.pinned, self.ballast) = (self.table.len(), 0);
    }

    pub(super) fn forget(&mut self, keep: &mut [LabelId]) {
        let kept: Vec<_> = keep.iter().map(|label| label.index().map(|index| self.table[index].clone())).collect();
        self.table.truncate(self.pinned);
        self.names.truncate(self.pinned);
        for (id, label) in keep.iter_mut().zip(kept) {
            *id = label.map_or(*id, |(action, arguments)| self.intern(action, &arguments));
        }
        self.signals.clear();
        self.decoded.iter_mut().for_each(FxHashMap::clear);
        self.ballast = 0;
    }

    fn signal(&self, action: &Action, arguments: &[Value]) -> Result<Signal, ModelError> {
        match &action.form {
            Form::Output { pattern, .. } => {
                let failed = |message| ModelError::Expression { line: action.line, message };
                let message = pattern.write(arguments, &action.params).map_err(failed)?;
                Ok(Signal {
                    open: false,
                    close: message.is_none(),
                    message: message.map(Arc::from),
                    ..Signal::default()
                })
            }
            Form::Input { open, message, close, computed } => {
                let (declared, computed_values) = arguments.split_at(action.params.len());
                let values = [&self.spec.initial_values, declared].concat();
                let mut computed = computed.iter().zip(computed_values).peekable();
                let mut fill = |hole: &crate::data::expr::Expr, encoding: template::Encoding, out: &mut Vec<u8>| {
                    let value = match computed.next_if(|(next, _)| next.slots == hole.slots) {
                        Some((_, value)) => value.clone(),
                        None => hole.eval(&values)?,
                    };
                    encoding.write(&value, out).map_err(|cause| hole.error(cause))
                };
                let message = message.as_ref().map(|parts| template::render(parts, &mut fill)).transpose()?;
                Ok(Signal { open: *open, message: message.map(Arc::from), close: *close, ..Signal::default() })
            }
        }
    }
}

impl Alphabet for Labels {
    fn name(&self, label: LabelId) -> Arc<str> {
        match label.index() {
            Some(index) => self.names[index].clone(),
            None => if label == LabelId::TAU { "tau" } else { "delta" }.into(),
        }
    }

    fn stem(&self, label: LabelId) -> Arc<str> {
        self.name(self.split(label).0)
    }

    fn arguments(&self, label: LabelId) -> Vec<String> {
        self.split(label).1.iter().map(Value::to_string).collect()
    }

    fn simpler(&mut self, label: LabelId) -> Vec<LabelId> {
        let Some((action, arguments)) = label.index().map(|index| self.table[index].clone()) else {
            return Vec::new();
        };
        let (actions, mut found) = (self.spec.actions.clone(), Vec::new());
        for (index, param) in actions[action].params.iter().enumerate() {
            for value in param.domain.simpler(&arguments[index]) {
                let mut changed = arguments.to_vec();
                changed[index] = value;
                found.push(self.intern(action, &changed));
            }
        }
        found
    }

    fn parse(&mut self, name: &str) -> Option<LabelId> {
        if name == "delta" {
            return Some(LabelId::DELTA);
        }
        let (action, arguments) = match self.actions.get(name) {
            Some(&action) => (action, Vec::new()),
            None => {
                let mark = [name.find("?("), name.find("!(")].into_iter().flatten().min()?;
                let list = format!("[{}]", name[mark + 2..].strip_suffix(')')?);
                (*self.actions.get(&name[..=mark])?, serde_json::from_str::<Vec<Value>>(&list).ok()?)
            }
        };
        let known = &self.spec.actions[action];
        let mut declared = known.params.iter().zip(&arguments);
        let fits = !known.is_input() || declared.all(|(param, value)| param.domain.admit(value.clone()).is_some());
        (known.arity() == arguments.len() && fits).then(|| self.intern(action, &arguments))
    }

    fn is_request(&self, input: LabelId) -> bool {
        let (stem, program) = (self.split(input).0, &self.spec.program);
        let is_answered = |to: u32| {
            program.locations[to as usize].busy && program.rules_at(to).any(|(_, reply)| reply.label.is_output())
        };
        program.rules.iter().any(|rule| rule.label == stem && is_answered(rule.to))
    }

    fn connection(&self, label: LabelId) -> ConnectionId {
        self.action(label).map(|action| action.via).unwrap_or_default()
    }

    fn encode(&mut self, label: LabelId) -> Result<Signal, ModelError> {
        if let Some(known) = self.signals.get(&label) {
            return Ok(known.clone());
        }
        let Some(action) = self.action(label) else { return Ok(Signal::default()) };
        let signal = self.signal(action, self.split(label).1)?;
        self.signals.insert(label, signal.clone());
        Ok(signal)
    }

    fn decode(&mut self, via: ConnectionId, message: Option<&[u8]>, out: &mut Vec<LabelId>) {
        if let Some(known) = message.and_then(|message| self.decoded[via.index()].get(message)) {
            return out.extend(known);
        }
        let mut fitting = Fitting::new();
        for (index, action) in self.spec.actions.clone().iter().enumerate().filter(|(_, action)| action.via == via) {
            if let Form::Output { pattern, .. } = &action.form
                && let Some(arguments) = pattern.read(message, &action.params)
            {
                fitting.push(self.intern(index, &arguments));
            }
        }
        out.extend(&fitting);
        if let Some(message) = message {
            self.ballast += OVERHEAD + message.len();
            self.decoded[via.index()].insert(message.into(), fitting);
        }
    }

    fn pattern(&self, label: LabelId) -> Option<String> {
        match &self.action(label)?.form {
            Form::Output { pattern: Pattern::Exact(_), .. } | Form::Input { .. } => None,
            Form::Output { written, .. } => Some(written.clone()),
        }
    }

    fn longest_output(&self) -> Option<usize> {
        self.spec.actions.iter().try_fold(0, |longest, action| match &action.form {
            Form::Output { pattern: Pattern::Exact(bytes), .. } => Some(longest.max(bytes.len())),
            Form::Output { pattern: Pattern::Closed, .. } | Form::Input { .. } => Some(longest),
            Form::Output { .. } => None,
        })
    }
}
