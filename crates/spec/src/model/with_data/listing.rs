//! All moves of a state with data, or a sample, and what they add up to.

use joust_core::{LabelId, ModelError, Move, RuleId, StateId};
use joust_model::{Explainer, Info, Random, Value};
use rand::SeedableRng;

use super::{
    DataModel,
    states::{Notice, RESTING},
};
use crate::{
    data::reading::Param,
    model::{arguments, rules, view::View},
    program::{Action, RuleData},
};

/// Whether some message gives an output these arguments.
fn is_expressible(action: &Action, arguments: &[Value]) -> bool {
    let Some(pattern) = action.pattern() else { return true };
    let is_read_back = |message: Vec<u8>| {
        pattern.read(&message, &action.params).found.iter().any(|reading| reading.iter().flatten().eq(arguments))
    };
    pattern.write(arguments, &action.params).is_ok_and(|message| message.is_none_or(is_read_back))
}

/// The most moves of one rule that are kept.
const MAX_KEPT: usize = 8;

#[derive(PartialEq, Eq, Hash)]
pub(super) struct ListingKey {
    state: StateId,
    client: usize,
    rule: usize,
}

pub(super) struct Listing {
    moves: smallvec::SmallVec<[Move; 1]>,
    is_complete: bool,
}

impl DataModel {
    /// Appends the moves whose rules have a wanted label, and tells whether these are all.
    pub(super) fn list_all(
        &mut self,
        state: StateId,
        wanted: impl Fn(LabelId) -> bool,
        out: &mut Vec<Move>,
    ) -> Result<bool, ModelError> {
        let program = self.spec.program.clone();
        let mut complete = true;
        for client in self.clients() {
            let Some(location) = self.location_of(state, client) else { continue };
            let mut own = program
                .rules_at(location)
                .filter(|(_, rule)| rule.label.index().is_some() && wanted(rule.label))
                .peekable();
            if let Some(view) = own.peek().and_then(|_| self.view(state, client)) {
                for (id, _) in own {
                    complete &= self.list(state, &view, id, out)?;
                }
            }
            complete &= self.list_notice(state, client, out);
        }
        if program.outline.has_deltas {
            self.fire(state, LabelId::DELTA, out)?;
        }
        if self.has_hidden_steps {
            self.fire(state, LabelId::TAU, out)?;
        }
        Ok(complete)
    }

    /// The delivery of the oldest message that a client is owed.
    fn list_notice(&mut self, state: StateId, client: usize, out: &mut Vec<Move>) -> bool {
        let Some(notice) = self.client(state, client).and_then(|member| member.inbox.first()).cloned() else {
            return true;
        };
        let label = self.label_of_notice(&notice, client);
        let start = out.len();
        let guessed = notice.arguments.contains(&None);
        self.deliver(state, label, out);
        out[start..].iter_mut().for_each(|step| step.guessed = guessed);
        !guessed
    }

    /// With a guess for each argument that may be anything.
    pub(super) fn label_of_notice(&mut self, notice: &Notice, client: usize) -> LabelId {
        let action = &self.spec.actions[notice.action];
        let value = |(param, value): (&Param, &Option<Value>)| match value {
            Some(value) => param.domain.admit(value).unwrap_or(value.clone()),
            None => action.pattern().and_then(|pattern| pattern.invent(param, 0)).unwrap_or(Value::Null),
        };
        let arguments: Vec<_> = action.params.iter().zip(&*notice.arguments).map(value).collect();
        self.labels.intern(notice.action, client, &arguments)
    }

    /// Lists the moves of the rule of an input or an output, and tells whether these are all.
    fn list(&mut self, state: StateId, view: &View, id: usize, out: &mut Vec<Move>) -> Result<bool, ModelError> {
        if !self.spec.program.rules[id].label.is_output() {
            return self.list_anew(state, view, id, out);
        }
        // Outputs are asked for by `info` and again by a strategy, and guessing their values is dear.
        let key = ListingKey { state, client: view.client, rule: id };
        if let Some(known) = self.listings.get(&key) {
            out.extend(&known.moves);
            return Ok(known.is_complete);
        }
        let start = out.len();
        let is_complete = self.list_anew(state, view, id, out)?;
        if out.len() - start <= MAX_KEPT {
            self.listings.insert(key, Listing { moves: out[start..].into(), is_complete });
        }
        Ok(is_complete)
    }

    fn list_anew(&mut self, state: StateId, view: &View, id: usize, out: &mut Vec<Move>) -> Result<bool, ModelError> {
        let program = self.spec.program.clone();
        let actions = self.spec.actions.clone();
        let rule = &program.rules[id];
        let data = program.rules[id].data();
        let Some(stem) = rule.label.index().filter(|&stem| view.can_send(&actions[stem])) else { return Ok(true) };
        if rules::all_hold(&data.before, &view.values) == Ok(false) {
            return Ok(true);
        }
        let action = &actions[stem];
        let start = out.len();
        let listing = match data.operation {
            Some(index) => arguments::Listing {
                tuples: self.guessed_responses(index, &view.values),
                complete: false,
                guessed: true,
            },
            None => arguments::list(action, data, &view.values, self.breadth)?,
        };
        for tuple in &listing.tuples {
            self.try_tuple(state, view, id, tuple, listing.guessed, out)?;
            if listing.guessed && out.len() > start {
                return Ok(false);
            }
        }
        if out.len() != start || listing.complete {
            return Ok(listing.complete);
        }
        let Some(first) = listing.tuples.first() else { return Ok(false) };
        if let Some(tuple) = arguments::search(action, data, &view.values, first.clone(), &mut Random::seed_from_u64(0))
        {
            self.try_tuple(state, view, id, &tuple, listing.guessed, out)?;
        }
        // A reply is owed even if no guess satisfies its guard, so the planner is shown a way past it.
        if out.len() == start && listing.guessed && program.is_busy(rule.from) {
            let mut values = [&view.values[..], if data.drops_arguments { &[][..] } else { first }].concat();
            values.truncate(if program.is_busy(rule.to) { usize::MAX } else { program.frame.names.len() });
            let to = self.states.intern(self.successor(state, view.client, rule, values.into(), Vec::new()));
            out.push(Move { guessed: true, ..rule.as_move(id, self.labels.intern(stem, view.client, first), to) });
        }
        Ok(false)
    }

    fn try_tuple(
        &mut self,
        state: StateId,
        view: &View,
        id: usize,
        tuple: &[Value],
        guessed: bool,
        out: &mut Vec<Move>,
    ) -> Result<(), ModelError> {
        let stem = self.spec.program.rules[id].label.index().unwrap_or_default();
        let Some(label) = self.labels.sendable(view, stem, tuple)? else { return Ok(()) };
        let start = out.len();
        if !guessed {
            self.fire(state, label, out)?;
        } else if !is_expressible(&self.spec.actions[stem], tuple) || self.fire(state, label, out).is_err() {
            // A made-up value may fit no message, or break an expression that real ones do not.
            out.truncate(start);
        }
        out.extract_if(start.., |step| step.rule != RuleId::new(id)).for_each(drop);
        out[start..].iter_mut().for_each(|step| step.guessed = guessed);
        Ok(())
    }

    /// Appends the inputs that no rule takes and that do nothing, and tells whether these are all.
    pub(super) fn list_ignored(
        &mut self,
        state: StateId,
        taken: &[Move],
        out: &mut Vec<Move>,
    ) -> Result<bool, ModelError> {
        let mut complete = true;
        for view in self.clients().filter_map(|client| self.view(state, client)).collect::<Vec<_>>() {
            for (stem, action) in self
                .spec
                .actions
                .clone()
                .iter()
                .enumerate()
                .filter(|(_, action)| action.is_input() && view.can_send(action))
            {
                let listing = arguments::list(action, &RuleData::default(), &view.values, self.breadth)?;
                complete &= listing.complete;
                for tuple in listing.tuples {
                    let label = self.labels.sendable(&view, stem, &tuple).ok().flatten();
                    if let Some(label) = label.filter(|&label| taken.iter().all(|step| step.label != label)) {
                        joust_core::Model::after(self, state, label, out)?;
                    }
                }
            }
        }
        Ok(complete)
    }

    /// What one client's rules and inbox make of a state, hidden steps and δ aside.
    pub(super) fn info_of(&mut self, state: StateId, client: usize) -> Result<Info, ModelError> {
        let program = self.spec.program.clone();
        let Some(at) = self.location_of(state, client) else { return Ok(Info::default()) };
        let mut info =
            Info { place: program.locations[at as usize].place, busy: program.is_busy(at), ..Info::default() };
        let mut moves = Vec::new();
        for (id, rule) in program.rules_at(at) {
            if !rule.label.is_output() {
                info.listens |= rule.label.is_input();
                continue;
            }
            let Some(action) = rule.label.index() else { continue };
            let mut certain = true;
            let mut possible = true;
            // Some response always keeps the rules, and guessing one is dear.
            if let Some(view) = self.view(state, client)
                && rule.data().operation.is_none()
            {
                moves.clear();
                possible = !self.list(state, &view, id, &mut moves)?;
                certain = !moves.is_empty();
            }
            if certain || possible {
                info.speaks |= 1 << self.labels.connection_of(action, client).index();
                info.owes |= certain || info.busy;
                info.unsure = info.unsure.or((!certain).then_some(rule.transition));
            }
        }
        if self.client(state, client).is_some_and(|member| !member.inbox.is_empty())
            && self.states.get(state).location == RESTING
        {
            info.delivers = 1 << client;
            info.speaks |= info.delivers;
            info.owes = true;
        }
        Ok(info)
    }

    pub(super) fn compute_info(&mut self, state: StateId) -> Result<Info, ModelError> {
        let actor = self.states.get(state).actor;
        let mut info = self.info_of(state, actor)?;
        if !info.busy {
            let mut silent_at = None;
            for client in self.clients().skip(1) {
                // Most clients are where the one before is, and add nothing to what that one does.
                let idle_at = self.client(state, client).filter(|own| own.inbox.is_empty()).map(|own| own.location);
                if idle_at.is_some() && idle_at == silent_at {
                    continue;
                }
                silent_at =
                    idle_at.filter(|&at| self.spec.program.rules_at(at).all(|(_, rule)| !rule.label.is_output()));
                let own = self.info_of(state, client)?;
                info.speaks |= own.speaks;
                info.delivers |= own.delivers;
                info.owes |= own.owes;
                info.listens |= own.listens;
                info.unsure = info.unsure.or(own.unsure);
            }
        }
        if info.owes {
            info.unsure = None;
        }
        let mut moves = Vec::new();
        if self.spec.program.outline.has_deltas {
            self.fire(state, LabelId::DELTA, &mut moves)?;
            info.listens |= !moves.is_empty();
        }
        if self.has_hidden_steps {
            self.fire(state, LabelId::TAU, &mut moves)?;
            info.hidden = moves.iter().any(|step| step.label == LabelId::TAU);
        }
        // Where only a timer can end the wait, the state is still one that the SUT rests in.
        info.listens |= info.hidden && !self.running(state).is_empty();
        if let Some(at) = self.location_of(state, actor)
            && info.busy
        {
            info.response = self.spec.program.responses.get(&at).copied();
            if !info.owes && !info.listens {
                let line = self.spec.program.rules_at(at).next().map_or(0, |(_, rule)| rule.line);
                let message = format!("no message can be this reply in {}", self.state_name(state));
                return Err(ModelError::Expression { line, message });
            }
        }
        Ok(info)
    }
}
