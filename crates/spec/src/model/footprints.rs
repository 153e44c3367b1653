//! What each input and each timer may touch, read off the rules with its keys left as expressions.

use indexmap::IndexMap;
use joust_core::{ConnectionId, LabelId};
use joust_model::{Cell, Choices, Effect, Footprint, Value};

use crate::{
    data::domain::Domain,
    expr::{
        Expr,
        tree::{Op, Tree},
    },
    program::{Compiled, Rule},
};

/// Timers can start each other without end. A larger footprint counts as everything.
const MAX_CELLS: usize = 256;

#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
enum Use {
    #[default]
    None,
    Read,
    Write,
}

struct Access {
    slot: usize,
    /// It sees the constants, `me` and the arguments. Without one, the whole variable is meant.
    key: Option<Tree>,
    usage: Use,
    starts_timer: bool,
}

/// What all transitions of one input, or of one timer, do.
#[derive(Default)]
struct Summary {
    accesses: Vec<Access>,
    /// Of the client that acts.
    client: Use,
    /// Of each client, as by a timer that any of them may take.
    all_clients: Use,
    /// It ends the SUT, is answered on another connection, or may leave the SUT with something to say or do unasked.
    is_global: bool,
    /// It has a guard, reads a client's own variable, or assigns to a part of a cell.
    depends: bool,
    /// The number of replies of each transition.
    replies: Vec<usize>,
}

pub(super) struct Footprints {
    spec: Compiled,
    /// By action.
    inputs: Vec<Summary>,
    /// By slot.
    timers: IndexMap<usize, Summary>,
    /// By slot: some transition assigns to it.
    changes: Vec<bool>,
    /// By slot: it is a map, and each of its entries is a cell.
    pub has_entries: Vec<bool>,
    /// By written state: it has an output, a hidden step or a δ of its own.
    pub is_talkative: Vec<bool>,
    /// By action: some rule has it as its label, so it is not only told.
    pub is_written: Vec<bool>,
    /// Some transition changes a client's cell.
    clients_change: bool,
}

/// A key such as `007` equals both `7` and `"007"`, which are different cells.
fn has_spelling(spec: &Compiled) -> bool {
    let mut scalars = Vec::new();
    spec.initial_values.iter().for_each(|value| value.scalars(&mut scalars));
    let mut open = Vec::new();
    for param in spec.actions.iter().flat_map(|action| &action.params) {
        if let Domain::Fixed(choices) = &param.domain {
            open.push(choices);
        }
    }
    while let Some(choices) = open.pop() {
        match choices {
            Choices::List(values) => values.iter().for_each(|value| value.scalars(&mut scalars)),
            Choices::Record(fields) => open.extend(fields.iter().map(|field| &field.1)),
            Choices::Range { .. } | Choices::Strings(_) | Choices::Schema(_) => {}
        }
    }
    scalars.iter().any(|scalar| matches!(scalar, Value::Spelled(spelled) if spelled.value.as_int().is_some()))
}

impl Footprints {
    pub(super) fn of(spec: &Compiled) -> Self {
        let program = &spec.program;
        let mut this = Self {
            spec: spec.clone(),
            inputs: Vec::new(),
            timers: IndexMap::new(),
            changes: vec![false; program.frame.names.len()],
            has_entries: vec![false; program.frame.names.len()],
            is_talkative: vec![false; program.outline.places.len()],
            is_written: vec![false; spec.actions.len()],
            clients_change: false,
        };
        let mut transitions = IndexMap::<_, Vec<&Rule>>::new();
        for rule in &program.rules {
            transitions.entry((rule.transition, program.locations[rule.from as usize].place)).or_default().push(rule);
            rule.data().updates.iter().for_each(|update| this.changes[update.slot] = true);
            rule.label.index().into_iter().for_each(|action| this.is_written[action] = true);
            if !program.is_busy(rule.from) && !rule.label.is_input() && rule.data().timeout.is_none() {
                this.is_talkative[rule.from as usize] = true;
            }
            this.clients_change |=
                this.changes_client(rule) || rule.data().tells.iter().any(|tell| tell.then.is_some());
        }
        this.clients_change |= spec.actions.iter().any(|action| action.is_hang_up()) && program.outline.has_clients;
        program.frame.timers.iter().for_each(|timer| this.changes[timer.slot] = true);

        let mut inputs: Vec<_> = (0..spec.actions.len()).map(|action| this.summary_of_message(action)).collect();
        let mut timers: IndexMap<_, _> =
            program.frame.timers.iter().map(|timer| (timer.slot, Summary::default())).collect();
        // Rules are sorted by location, and written states come before the points between replies.
        for rules in transitions.values() {
            if let Some(timeout) = rules[0].data().timeout {
                this.add_timeout(rules, timers.entry(timeout.slot).or_default());
            } else if let Some(action) = rules[0].label.index()
                && rules[0].label.is_input()
            {
                this.add_transition(rules, spec.actions[action].params.len(), &mut inputs[action]);
                let mut replies = rules.iter().filter_map(|rule| rule.label.index());
                inputs[action].is_global |= replies.any(|reply| spec.actions[reply].via != spec.actions[action].via);
            }
        }
        let accesses = inputs.iter().chain(timers.values()).flat_map(|summary| &summary.accesses);
        let keyed = accesses.filter(|access| access.key.is_some()).map(|access| access.slot);
        if !has_spelling(spec) {
            for slot in keyed.chain(program.frame.timers.iter().filter(|timer| timer.has_key).map(|timer| timer.slot)) {
                this.has_entries[slot] = matches!(spec.initial_values[slot], Value::Map(_));
            }
        }
        Self { inputs, timers, ..this }
    }

    fn changes_client(&self, rule: &Rule) -> bool {
        let program = &self.spec.program;
        let action = rule.label.index().map(|action| &self.spec.actions[action]);
        let opens_or_closes = action.is_some_and(|action| {
            action.is_hang_up() || action.input().is_some_and(|input| input.effect != Effect::Send)
        });
        program.locations[rule.from as usize].place != program.locations[rule.to as usize].place
            || rule.data().updates.iter().any(|update| update.slot >= program.frame.shared())
            || (opens_or_closes && program.outline.has_clients)
    }

    /// What an input reads before any rule does: the values that the state offers it, and its holes.
    fn summary_of_message(&self, action: usize) -> Summary {
        let action = &self.spec.actions[action];
        let mut summary = Summary { client: Use::Read, ..Summary::default() };
        let Some(input) = action.input() else { return summary };
        summary.is_global = matches!(input.effect, Effect::Crash(_) | Effect::Fault) || input.operation.is_some();
        for (index, param) in action.params.iter().enumerate() {
            if let Domain::From(from) = &param.domain {
                let is_offered = Op::In.of([self.argument(index), from.tree.clone()]);
                self.add_reads(&is_offered, action.params.len(), &mut summary);
            }
        }
        input.computed.iter().for_each(|hole| self.add_reads(&hole.tree, action.params.len(), &mut summary));
        summary
    }

    fn argument(&self, index: usize) -> Tree {
        Op::Slot(crate::expr::Slot { name: "".into(), index: self.spec.program.frame.names.len() + index }).of([])
    }

    fn add_transition(&self, rules: &[&Rule], arguments: usize, summary: &mut Summary) {
        let program = &self.spec.program;
        summary.replies.push(rules.chunk_by(|a, b| a.from == b.from).count() - 1);
        for rule in rules {
            let data = rule.data();
            let ends_talkative = !program.is_busy(rule.to) && self.is_talkative[rule.to as usize];
            let moves = program.locations[rule.from as usize].place.index() != rule.to as usize;
            summary.is_global |= (ends_talkative && moves) || rule.label == LabelId::DELTA || !data.tells.is_empty();
            if self.changes_client(rule) {
                summary.client = Use::Write;
            }
            let guards = data.before.iter().chain(&data.after);
            let arguments_of_reply = data.equal.iter().map(|equal| &equal.value);
            let operands = data.updates.iter().flat_map(|update| update.path.iter().chain([&update.value]));
            let is_fixed = |key: &Expr| self.fixed_key(&key.tree, arguments).is_some();
            let sets_part =
                data.updates.iter().any(|update| update.path.len() > 1 || !update.path.iter().all(is_fixed));
            summary.depends |= data.otherwise || sets_part || guards.clone().next().is_some();
            guards
                .chain(arguments_of_reply)
                .chain(operands)
                .for_each(|expr| self.add_reads(&expr.tree, arguments, summary));
            for update in data.updates.iter().filter(|update| update.slot < program.frame.shared()) {
                summary.accesses.push(Access {
                    slot: update.slot,
                    key: update.path.first().and_then(|key| self.fixed_key(&key.tree, arguments)),
                    usage: Use::Write,
                    starts_timer: update.is_timer && update.value.tree.op != Op::Literal(Value::Null),
                });
            }
        }
    }

    fn add_timeout(&self, rules: &[&Rule], summary: &mut Summary) {
        let program = &self.spec.program;
        let Some(timeout) = rules[0].data().timeout else { return };
        let has_key = program.frame.timers.iter().any(|timer| timer.slot == timeout.slot && timer.has_key);
        let mut own = Summary::default();
        self.add_transition(rules, usize::from(has_key), &mut own);
        let is_everywhere =
            program.outline.transitions[rules[0].transition.index()].from.len() == program.outline.places.len();
        if own.client == Use::None && !is_everywhere {
            own.client = Use::Read;
        }
        // Unless it is one client's own, any of them may be `me` when it fires.
        let names_me =
            |access: &Access| access.key.iter().flat_map(Tree::slots).any(|slot| Some(slot.index) == program.frame.me);
        let usage = if timeout.is_own { &mut summary.client } else { &mut summary.all_clients };
        if own.client > *usage {
            *usage = own.client;
        }
        summary.is_global |= own.is_global || rules.len() > 1 || (!timeout.is_own && own.accesses.iter().any(names_me));
        summary.accesses.extend(own.accesses);
    }

    /// The key, if it can be computed without the state.
    fn fixed_key(&self, key: &Tree, arguments: usize) -> Option<Tree> {
        let frame = &self.spec.program.frame;
        let mut is_fixed = true;
        key.walk(&mut |part| {
            is_fixed &= match part.slot() {
                Some(slot) if slot < frame.names.len() => !self.changes[slot],
                Some(slot) => slot < frame.names.len() + arguments,
                None => !matches!(part.op, Op::Local(_)),
            };
        });
        is_fixed.then(|| key.clone())
    }

    fn add_reads(&self, tree: &Tree, arguments: usize, summary: &mut Summary) {
        let (container, key) = match (&tree.op, &tree.parts[..]) {
            (Op::Index | Op::OptionalIndex | Op::Has, [container, key]) | (Op::In, [key, container]) => {
                (container, Some(key))
            }
            _ => (tree, None),
        };
        let Some(slot) = container.slot().filter(|&slot| self.changes.get(slot) == Some(&true)) else {
            return tree.parts.iter().for_each(|part| self.add_reads(part, arguments, summary));
        };
        key.into_iter().for_each(|key| self.add_reads(key, arguments, summary));
        if slot < self.spec.program.frame.shared() {
            let key = key.and_then(|key| self.fixed_key(key, arguments));
            summary.accesses.push(Access { slot, key, usage: Use::Read, starts_timer: false });
        } else {
            summary.depends = true;
            if summary.client == Use::None {
                summary.client = Use::Read;
            }
        }
    }

    /// The number of replies of an input, if all its transitions have as many.
    pub(super) fn replies(&self, action: usize) -> Option<usize> {
        let (&first, others) = self.inputs[action].replies.split_first()?;
        (others.iter().all(|&other| other == first) && !self.spec.program.ignores_unspecified).then_some(first)
    }

    /// Whether a request changes nothing but shared variables.
    pub(super) fn is_plain(&self, action: usize) -> bool {
        let summary = &self.inputs[action];
        summary.client != Use::Write && summary.accesses.iter().all(|access| !access.starts_timer)
    }

    /// Whether an input has one transition, which sets the same cells to the same values in every state.
    pub(super) fn is_blind(&self, action: usize) -> bool {
        let summary = &self.inputs[action];
        let sets_cell =
            |access: &Access| access.usage == Use::Write && access.key.is_some() == self.has_entries[access.slot];
        summary.replies.len() == 1
            && !summary.depends
            && !self.spec.program.ignores_unspecified
            && self.is_plain(action)
            && summary.accesses.iter().all(sets_cell)
    }

    /// `arguments` are the declared ones.
    pub(super) fn of_input(&self, action: usize, client: usize, arguments: &[Value]) -> Option<Footprint> {
        let mut footprint = Footprint::default();
        let mut timers = Vec::new();
        self.add(&self.inputs[action], Some(client), arguments, &mut footprint, &mut timers)?;
        self.with_timers(footprint, timers)
    }

    pub(super) fn of_timer(&self, slot: usize, key: Option<&Value>) -> Option<Footprint> {
        self.with_timers(Footprint::default(), vec![(slot, key.cloned())])
    }

    fn with_timers(&self, mut footprint: Footprint, mut timers: Vec<(usize, Option<Value>)>) -> Option<Footprint> {
        let connections = &self.spec.program.outline.connections;
        let mut next = 0;
        while let Some((slot, key)) = timers.get(next).cloned() {
            footprint.write(match &key {
                Some(key) if self.has_entries[slot] => Cell::Entry(slot, key.clone()),
                _ => Cell::Variable(slot),
            });
            let named = connections.iter().position(|own| key.as_ref().and_then(Value::as_str) == Some(&own.name));
            self.add(&self.timers[&slot], named, key.as_slice(), &mut footprint, &mut timers)?;
            if timers.len() + footprint.writes.len() > MAX_CELLS {
                return None;
            }
            next += 1;
        }
        Some(footprint)
    }

    /// Adds the cells of one step, and the timers that it may start.
    fn add(
        &self,
        summary: &Summary,
        client: Option<usize>,
        arguments: &[Value],
        footprint: &mut Footprint,
        timers: &mut Vec<(usize, Option<Value>)>,
    ) -> Option<()> {
        if summary.is_global {
            return None;
        }
        let mut touch = |cell: Cell, usage: Use| match usage {
            Use::None => {}
            Use::Read => footprint.read(cell),
            Use::Write => footprint.write(cell),
        };
        for access in &summary.accesses {
            let key = match &access.key {
                Some(key) if self.has_entries[access.slot] || access.starts_timer => {
                    Some(self.key(key, client, arguments)?)
                }
                None if self.has_entries[access.slot] => return None,
                _ => None,
            };
            if access.starts_timer && !timers.contains(&(access.slot, key.clone())) {
                let has_key = matches!(self.spec.initial_values[access.slot], Value::Map(_));
                if has_key != key.is_some() {
                    return None;
                }
                timers.push((access.slot, key.clone()));
            }
            match key {
                Some(key) if self.has_entries[access.slot] => touch(Cell::Entry(access.slot, key), access.usage),
                _ => touch(Cell::Variable(access.slot), access.usage),
            }
        }
        if self.clients_change {
            let cell = |client: usize| Cell::Client(ConnectionId::new(client));
            client.into_iter().for_each(|client| touch(cell(client), summary.client));
            if summary.all_clients != Use::None {
                (0..self.spec.program.initial.len()).for_each(|client| touch(cell(client), summary.all_clients));
            }
        }
        Some(())
    }

    fn key(&self, key: &Tree, client: Option<usize>, arguments: &[Value]) -> Option<Value> {
        let program = &self.spec.program;
        if let Some(argument) = key.slot().and_then(|slot| slot.checked_sub(program.frame.names.len())) {
            return arguments.get(argument).cloned();
        }
        let mut values = [&self.spec.initial_values, arguments].concat();
        if let Some((me, client)) = program.frame.me.zip(client) {
            values[me] = Value::text(&program.outline.connections[client].name);
        }
        Expr::try_part(key, &values)
    }
}
