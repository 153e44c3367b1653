//! A specification as a model: states are expanded when they are asked for.

mod arguments;
mod labels;
mod rules;
mod states;

use std::sync::Arc;

use joust_core::{Alphabet, Info, LabelId, Model, ModelError, Move, Outline, Random, RuleId, StateId};
use rand::seq::{IndexedRandom, IteratorRandom};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::{
    Spec, Value,
    data::domain::Domain,
    spec::{Action, Form, Rule, RuleData},
};
use labels::{Labels, OVERHEAD};
use states::States;

/// The most bytes of states that a model holds.
const MAX_STATES: usize = 2 << 30;

/// How much of a wide domain `Model::moves` lists.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Breadth {
    Sampled,
    Exhaustive,
}

pub(crate) struct SpecModel {
    spec: Spec,
    breadth: Breadth,
    labels: Labels,
    /// Without data a state is its location, and none of the tables below is used.
    has_data: bool,
    has_hidden_steps: bool,
    states: States,
    /// Values to list for a wide range, beside the usual sample.
    hints: Vec<Value>,
    infos: FxHashMap<StateId, Info>,
    fired: FxHashMap<(StateId, LabelId), SmallVec<[Move; 1]>>,
}

impl SpecModel {
    pub(crate) fn new(spec: Spec, breadth: Breadth) -> Self {
        let has_data = !spec.initial_values.is_empty()
            || spec.actions.iter().any(|action| action.arity() > 0)
            || spec.program.rules.iter().any(|rule| rule.data.is_some());
        let mut states = States::default();
        states.intern((spec.program.initial, spec.initial_values.clone()));
        states.pin();
        let labels = Labels::new(spec.clone());
        Self {
            has_hidden_steps: spec.program.rules.iter().any(|rule| rule.label == LabelId::TAU),
            spec,
            breadth,
            labels,
            has_data,
            states,
            hints: Vec::new(),
            infos: FxHashMap::default(),
            fired: FxHashMap::default(),
        }
    }

    fn location(&self, state: StateId) -> u32 {
        if self.has_data { self.states.get(state).0 } else { state.index() as u32 }
    }

    fn plain_moves(&self, state: StateId) -> impl Iterator<Item = Move> {
        self.spec
            .program
            .rules_at(state.index() as u32)
            .map(|(id, rule)| step(id, rule, rule.label, StateId::new(rule.to as usize)))
    }

    /// The moves that the rules give for one concrete label.
    fn fire(&mut self, state: StateId, label: LabelId, out: &mut Vec<Move>) -> Result<(), ModelError> {
        if !self.has_data {
            out.extend(self.plain_moves(state).filter(|step| step.label == label));
            return Ok(());
        }
        if let Some(known) = self.fired.get(&(state, label)) {
            out.extend(known);
            return Ok(());
        }
        let (program, (location, own)) = (&self.spec.program, self.states.get(state).clone());
        let (stem, arguments) = self.labels.split(label);
        let candidates = program.rules_at(location).filter(|(_, rule)| rule.label == stem);
        let action = stem.index().map(|index| &self.spec.actions[index]);
        if candidates.clone().next().is_none() || action.is_some_and(|action| action.arity() != arguments.len()) {
            return Ok(());
        }
        let values = [&own, &arguments[..action.map_or(0, |action| action.params.len())]].concat();
        let mut enabled = SmallVec::<[_; 2]>::new();
        for otherwise in [false, true] {
            for (id, rule) in candidates
                .clone()
                .filter(|(_, rule)| rule.data.as_ref().is_some_and(|data| data.otherwise) == otherwise)
            {
                if rule.data.as_ref().map_or(Ok(true), |data| rules::is_enabled(data, action, &values))? {
                    enabled.push((id, rule));
                }
            }
            if !enabled.is_empty() {
                break;
            }
        }
        if let Some(action) = action.filter(|action| action.is_input() && !enabled.is_empty())
            && !rules::can_be_sent(action, arguments, &values)?
        {
            enabled.clear();
        }
        let mut moves = SmallVec::new();
        for (id, rule) in enabled {
            let kept = match program.locations[rule.to as usize].busy {
                false => program.variables.len(),
                true if rule.data.as_ref().is_some_and(|data| data.drops_arguments) => own.len(),
                true => values.len(),
            };
            let mut next = values[..kept].to_vec();
            rule.data.iter().try_for_each(|data| rules::update(data, &values, &mut next))?;
            moves.push(step(id, rule, label, self.states.intern((rule.to, next.into()))));
        }
        if self.states.ballast > MAX_STATES {
            return Err(ModelError::Limit { what: "bytes of states with data", limit: MAX_STATES });
        }
        out.extend(&moves);
        self.fired.insert((state, label), moves);
        Ok(())
    }

    /// The label of an action with these declared arguments, in a state with these values.
    fn complete_label(&mut self, stem: usize, mut arguments: Vec<Value>, own: &[Value]) -> Result<LabelId, ModelError> {
        let action = &self.spec.actions[stem];
        if !action.computed().is_empty() {
            let values = [own, &arguments].concat();
            for hole in action.computed() {
                arguments.push(hole.eval(&values)?);
            }
        }
        Ok(self.labels.intern(stem, &arguments))
    }

    /// Lists the moves of one rule, and tells whether these are all.
    fn list(&mut self, state: StateId, id: usize, out: &mut Vec<Move>) -> Result<bool, ModelError> {
        let (spec, own) = (self.spec.clone(), self.states.get(state).1.clone());
        let rule = &spec.program.rules[id];
        let data = rule.data.clone().unwrap_or_default();
        let mut fired = Vec::new();
        let is_own = |step: &Move| step.rule == RuleId::new(id);
        let Some(stem) = rule.label.index() else {
            self.fire(state, rule.label, &mut fired)?;
            out.extend(fired.into_iter().filter(is_own));
            return Ok(true);
        };
        if !rules::all_hold(&data.before, &own)? {
            return Ok(true);
        }
        let action = &spec.actions[stem];
        let listing = arguments::list(action, &data, &own, &self.hints, self.breadth)?;
        for tuple in &listing.tuples {
            let Some(label) = self.sendable(state, stem, tuple, &own)? else { continue };
            // A made-up value may fit no message, or break an expression that real ones do not.
            if listing.guessed && !(is_expressible(action, tuple) && self.fire(state, label, &mut fired).is_ok()) {
                continue;
            } else if !listing.guessed {
                self.fire(state, label, &mut fired)?;
            }
            let before = out.len();
            out.extend(fired.drain(..).filter(is_own).map(|step| Move { guessed: listing.guessed, ..step }));
            if listing.guessed && out.len() > before {
                return Ok(false);
            }
        }
        if listing.guessed && spec.program.locations[rule.from as usize].busy {
            self.assume_reply(id, &data, listing.tuples.first(), &own, out);
        }
        Ok(listing.complete)
    }

    /// The label for a tuple, unless a hole of its message is undefined where no guard lets it out.
    fn sendable(
        &mut self,
        state: StateId,
        stem: usize,
        tuple: &[Value],
        own: &[Value],
    ) -> Result<Option<LabelId>, ModelError> {
        let error = match self.complete_label(stem, tuple.to_vec(), own) {
            Ok(label) => return Ok(Some(label)),
            Err(error) => error,
        };
        let (action, values) = (&self.spec.actions[stem], [own, tuple].concat());
        for (_, rule) in
            self.spec.program.rules_at(self.location(state)).filter(|(_, rule)| rule.label.index() == Some(stem))
        {
            if rule.data.as_ref().map_or(Ok(true), |data| rules::is_enabled(data, Some(action), &values))? {
                return Err(error);
            }
        }
        Ok(None)
    }

    /// A reply is owed even if no guess satisfies its guard, so the planner is shown a way past it.
    fn assume_reply(
        &mut self,
        id: usize,
        data: &RuleData,
        tuple: Option<&Vec<Value>>,
        own: &[Value],
        out: &mut Vec<Move>,
    ) {
        let (program, rule) = (&self.spec.program, &self.spec.program.rules[id]);
        let (Some(tuple), Some(stem)) = (tuple, rule.label.index()) else { return };
        let mut values = [own, if data.drops_arguments { &[] } else { tuple }].concat();
        if !program.locations[rule.to as usize].busy {
            values.truncate(program.variables.len());
        }
        let to = self.states.intern((rule.to, values.into()));
        out.push(Move { guessed: true, ..step(id, rule, self.labels.intern(stem, tuple), to) });
    }

    fn list_all(
        &mut self,
        state: StateId,
        wanted: impl Fn(LabelId) -> bool,
        out: &mut Vec<Move>,
    ) -> Result<bool, ModelError> {
        if !self.has_data {
            out.extend(self.plain_moves(state).filter(|step| wanted(step.label)));
            return Ok(true);
        }
        let mut complete = true;
        for (id, _) in self.spec.program.clone().rules_at(self.location(state)).filter(|(_, rule)| wanted(rule.label)) {
            complete &= self.list(state, id, out)?;
        }
        Ok(complete)
    }

    /// Whether inputs that no rule takes here do nothing.
    fn ignores_inputs(&mut self, state: StateId) -> Result<bool, ModelError> {
        if !self.spec.program.ignores_unspecified {
            return Ok(false);
        }
        let info = self.info(state)?;
        Ok(!info.busy && (!info.hidden || info.listens || info.speaks != 0))
    }

    fn compute_info(&mut self, state: StateId) -> Result<Info, ModelError> {
        let at = self.location(state);
        let location = self.spec.program.locations[at as usize];
        let mut info = Info { place: location.place, busy: location.busy, ..Info::default() };
        let mut moves = Vec::new();
        for id in location.first as usize..location.end as usize {
            let label = self.spec.program.rules[id].label;
            let (mut certain, mut possible) = (true, true);
            if self.has_data && !label.is_input() {
                moves.clear();
                let complete = self.list(state, id, &mut moves)?;
                // Where no value is found for a guard, the output may come but is not waited for.
                certain = !moves.is_empty();
                possible = certain || !complete;
            }
            match label.index() {
                _ if label.is_input() => info.listens = true,
                Some(action) if possible => {
                    info.speaks |= 1 << self.spec.actions[action].via.index();
                    info.owes |= certain || info.busy;
                }
                None if certain && label == LabelId::TAU => info.hidden = true,
                None if certain => info.listens = true,
                _ => {}
            }
        }
        if info.busy && !info.owes && !info.listens {
            let line = self.spec.program.rules[location.first as usize].line;
            let message = format!("no message can be this reply in {}", self.state_name(state));
            return Err(ModelError::Expression { line, message });
        }
        Ok(info)
    }
}

fn step(id: usize, rule: &Rule, label: LabelId, to: StateId) -> Move {
    Move { label, to, rule: RuleId::new(id), covers: rule.covers, guessed: false }
}

/// Whether some message gives an output these arguments.
fn is_expressible(action: &Action, arguments: &[Value]) -> bool {
    let Form::Output { pattern, .. } = &action.form else { return true };
    let message = pattern.write(arguments, &action.params);
    message.is_ok_and(|message| pattern.read(message.as_deref(), &action.params).as_deref() == Some(arguments))
}

impl Model for SpecModel {
    fn outline(&self) -> &Arc<Outline> {
        self.spec.outline()
    }

    fn alphabet(&mut self) -> &mut dyn Alphabet {
        &mut self.labels
    }

    fn initial(&self) -> StateId {
        StateId::new(if self.has_data { 0 } else { self.spec.program.initial as usize })
    }

    fn info(&mut self, state: StateId) -> Result<Info, ModelError> {
        if let Some(&known) = self.infos.get(&state) {
            return Ok(known);
        }
        let info = self.compute_info(state)?;
        if self.has_data {
            self.infos.insert(state, info);
        }
        Ok(info)
    }

    fn after(&mut self, state: StateId, label: LabelId, out: &mut Vec<Move>) -> Result<(), ModelError> {
        let before = out.len();
        self.fire(state, label, out)?;
        if out.len() == before && label.is_input() && self.ignores_inputs(state)? {
            out.push(Move::implicit(label, state));
        }
        Ok(())
    }

    fn moves(&mut self, state: StateId, out: &mut Vec<Move>) -> Result<bool, ModelError> {
        let start = out.len();
        let mut complete = self.list_all(state, |_| true, out)?;
        if self.ignores_inputs(state)? {
            let own = if self.has_data { self.states.get(state).1.clone() } else { Arc::default() };
            let mut fired = Vec::new();
            for (stem, action) in self.spec.actions.clone().iter().enumerate().filter(|(_, action)| action.is_input()) {
                let listing = arguments::list(action, &RuleData::default(), &own, &self.hints, self.breadth)?;
                complete &= listing.complete;
                for tuple in listing.tuples {
                    let Ok(label) = self.complete_label(stem, tuple, &own) else { continue };
                    if out[start..].iter().all(|step| step.label != label) {
                        self.after(state, label, &mut fired)?;
                    }
                }
            }
            out.extend(fired);
        }
        Ok(complete)
    }

    fn reactions(&mut self, state: StateId, out: &mut Vec<Move>) -> Result<(), ModelError> {
        self.list_all(state, |label| !label.is_input(), out).map(drop)
    }

    fn moves_near(&mut self, state: StateId, message: &[u8], out: &mut Vec<Move>) -> Result<(), ModelError> {
        if self.has_data {
            self.hints = arguments::numbers_in(message);
        }
        let listed = self.moves(state, out);
        self.hints.clear();
        listed.map(drop)
    }

    fn draw(&mut self, state: StateId, random: &mut Random) -> Result<Option<LabelId>, ModelError> {
        let drawn = if self.spec.program.ignores_unspecified {
            (0..self.spec.actions.len()).filter(|&stem| self.spec.actions[stem].is_input()).choose(random)
        } else {
            let rules = self.spec.program.rules_at(self.location(state));
            let stems: SmallVec<[_; 32]> =
                rules.filter(|(_, rule)| rule.label.is_input()).map(|(_, rule)| rule.label).collect();
            stems.choose(random).and_then(|stem| stem.index())
        };
        let Some(stem) = drawn else { return Ok(None) };
        if self.spec.actions[stem].arity() == 0 {
            return Ok(Some(LabelId::new(stem, true)));
        }
        let (own, mut tuple) = (self.states.get(state).1.clone(), Vec::new());
        for param in &self.spec.actions[stem].params {
            let value = match &param.domain {
                Domain::From(from) => rules::offered(from, &own)?.choose(random).cloned(),
                domain => domain.draw(random),
            };
            let Some(value) = value else { return Ok(None) };
            tuple.push(value);
        }
        self.sendable(state, stem, &tuple, &own)
    }

    fn state_name(&self, state: StateId) -> String {
        let program = &self.spec.program;
        let location = program.locations[self.location(state) as usize];
        let mut name = program.outline.places[location.place.index()].name.to_string();
        let values = if self.has_data { &*self.states.get(state).1 } else { &[] };
        if !program.variables.is_empty() {
            let shown: Vec<_> =
                program.variables.iter().zip(values).map(|(name, value)| format!("{name}={value}")).collect();
            name += &format!("({})", shown.join(", "));
        }
        if location.busy {
            let rule = &program.rules[location.first as usize];
            let arguments: String =
                values.iter().skip(program.variables.len()).map(|value| format!(" {value}")).collect();
            name += &format!(" before {} of line {}{arguments}", self.labels.name(rule.label), rule.line);
        }
        name
    }

    fn line(&self, rule: RuleId) -> Option<u32> {
        self.spec.program.rules.get(rule.index()).map(|rule| rule.line)
    }

    fn has_hidden_steps(&self) -> bool {
        self.has_hidden_steps
    }

    fn prefetch(&self, states: &[StateId]) {
        let program = &self.spec.program;
        let spans: SmallVec<[_; 64]> =
            states.iter().map(|&state| program.locations[self.location(state) as usize]).collect();
        let ends = spans.iter().flat_map(|span| [span.first, span.end.saturating_sub(1)]);
        std::hint::black_box(
            ends.filter_map(|index| program.rules.get(index as usize)).fold(0, |all, rule| all ^ rule.to),
        );
    }

    fn has_data(&self) -> bool {
        self.has_data
    }

    /// A state before a reply has none: what is new about it shows only after the updates.
    fn features(&self, state: StateId, out: &mut Vec<u64>) {
        if self.has_data && !self.spec.program.locations[self.location(state) as usize].busy {
            let (location, values) = self.states.get(state);
            for (slot, value) in values.iter().enumerate() {
                states::features(u64::from(*location) << 32 | slot as u64, value, out);
            }
        }
    }

    fn pin(&mut self) {
        self.states.pin();
        self.labels.pin();
    }

    fn ballast(&self) -> usize {
        self.states.ballast + self.labels.ballast + OVERHEAD * self.fired.len()
    }

    fn forget(&mut self, states: &mut [StateId], labels: &mut [LabelId]) {
        if self.has_data {
            self.states.forget(states);
        }
        self.labels.forget(labels);
        self.infos.clear();
        self.fired.clear();
    }
}
