//! Puts a specification together, for every format.

use std::{path::Path, sync::Arc, time::Duration};

use joust_core::{LabelId, TransitionId};
use joust_model::{Connection, Outline, Place, PlaceId, Transition, Value};
use rustc_hash::FxHashMap;

use crate::{
    Source, WireSyntax,
    data::pattern::Pattern,
    program::{Action, Compiled, Frame, Location, Program, Rule, RuleData},
};

/// One label of a transition, with its guard and updates.
#[derive(Clone)]
pub(crate) struct Step {
    pub label: LabelId,
    pub line: u32,
    pub data: Option<Arc<RuleData>>,
}

impl Step {
    pub(crate) fn plain(label: LabelId, line: u32) -> Self {
        Self { label, line, data: None }
    }
}

#[derive(Default)]
pub(crate) struct Builder {
    pub outline: Outline,
    pub actions: Vec<Action>,
    pub name: Option<String>,
    pub wire: WireSyntax,
    pub ignores_unspecified: bool,
    pub frame: Frame,
    /// The first state of each client. Without clients, it is the outline's.
    pub seats: Vec<PlaceId>,
    /// The transitions whose replies have a `response` of their own.
    pub responses: FxHashMap<TransitionId, Duration>,
    pub values: Vec<Value>,
    labels: FxHashMap<Arc<str>, LabelId>,
    /// For each point between a label and its replies, the state that the label was taken in.
    waypoints: Vec<PlaceId>,
    rules: Vec<Rule>,
}

/// Marks a waypoint's number until the count of places is known.
const WAYPOINT: u32 = 1 << 31;

impl Builder {
    pub(crate) fn place(&mut self, name: &str, line: u32) -> PlaceId {
        self.outline.places.push(Place { name: name.into(), line });
        PlaceId::new(self.outline.places.len() - 1)
    }

    pub(crate) fn declare(&mut self, action: Action) -> LabelId {
        let label = LabelId::new(self.actions.len(), action.is_input());
        self.labels.insert(action.name.clone(), label);
        self.actions.push(action);
        label
    }

    /// The label of a name that ends in `?` or `!`, made if it is new.
    pub(crate) fn label(&mut self, name: &str, line: u32) -> LabelId {
        self.labels.get(name).copied().unwrap_or_else(|| self.declare(Action::plain(name, line)))
    }

    pub(crate) fn label_name(&self, label: LabelId) -> Arc<str> {
        match label.index() {
            Some(index) => self.actions[index].name.clone(),
            None => if label == LabelId::TAU { "tau" } else { "delta" }.into(),
        }
    }

    /// Adds one written transition: `first`, and then one step of each choice of `replies`.
    pub(crate) fn transition(
        &mut self,
        from: &[PlaceId],
        label: Arc<str>,
        first: &Step,
        replies: &[Vec<Step>],
        to: Option<PlaceId>,
    ) {
        let id = TransitionId::new(self.outline.transitions.len());
        self.outline.transitions.push(Transition { from: from.into(), label, to, line: first.line });
        for &place in from {
            let mut at = place.index() as u32;
            let choices = [std::slice::from_ref(first)].into_iter().chain(replies.iter().map(Vec::as_slice));
            for (done, choice) in choices.enumerate() {
                let is_last = done == replies.len();
                let next = if is_last {
                    to.unwrap_or(place).index() as u32
                } else {
                    self.waypoints.push(place);
                    WAYPOINT | (self.waypoints.len() as u32 - 1)
                };
                self.rules.extend(choice.iter().map(|step| Rule {
                    from: at,
                    label: step.label,
                    to: next,
                    line: step.line,
                    transition: id,
                    completes: is_last,
                    data: step.data.clone(),
                }));
                at = next;
            }
        }
    }

    pub(crate) fn rules(&self) -> &[Rule] {
        &self.rules
    }

    pub(crate) fn finish(mut self, source: Source) -> Compiled {
        let places = self.outline.places.len();
        let written = (0..places).map(|index| (PlaceId::new(index), false));
        let all = written.chain(self.waypoints.iter().map(|&place| (place, true)));
        let mut locations: Vec<_> = all.map(|(place, busy)| Location { place, busy, first: 0, end: 0 }).collect();
        for rule in &mut self.rules {
            for location in [&mut rule.from, &mut rule.to].into_iter().filter(|at| **at >= WAYPOINT) {
                *location = *location - WAYPOINT + places as u32;
            }
        }
        if !self.rules.is_sorted_by_key(|rule| rule.from) {
            self.rules.sort_by_key(|rule| rule.from);
        }
        let mut first = 0;
        for group in self.rules.chunk_by(|a, b| a.from == b.from) {
            let location = &mut locations[group[0].from as usize];
            location.first = first;
            location.end = first + group.len() as u32;
            first = location.end;
        }
        if self.outline.connections.is_empty() {
            self.outline.connections.push(Connection { name: "".into(), starts_open: true });
        }
        self.outline.has_inputs = self.rules.iter().any(|rule| rule.label.is_input());
        self.outline.has_deltas = self.rules.iter().any(|rule| rule.label == LabelId::DELTA);
        let own_responses = self.outline.response.values().chain(self.responses.values());
        self.outline.longest_response = own_responses.copied().max().unwrap_or_default();
        describe_actions(&mut self.outline, &self.actions);
        let replies = self.rules.iter().filter(|rule| rule.from as usize >= places && !self.responses.is_empty());
        let responses = replies.filter_map(|rule| Some((rule.from, *self.responses.get(&rule.transition)?))).collect();
        if self.seats.is_empty() {
            self.seats.push(self.outline.initial);
        }
        let file_stem = || Path::new(source.name()).file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let program = Program {
            name: self.name.unwrap_or_else(file_stem),
            source: Arc::new(source),
            responses,
            initial: self.seats.iter().map(|place| place.index() as u32).collect(),
            outline: Arc::new(self.outline),
            wire: self.wire,
            ignores_unspecified: self.ignores_unspecified,
            frame: self.frame,
            locations,
            rules: self.rules,
        };
        Compiled {
            secrets: Arc::default(),
            program: Arc::new(program),
            actions: Arc::new(self.actions),
            initial_values: self.values.into(),
        }
    }
}

/// Puts into the outline what the driver has to know of the messages.
pub(super) fn describe_actions(outline: &mut Outline, actions: &[Action]) {
    let hang_ups = || actions.iter().filter(|action| action.is_hang_up());
    let connections = (0..outline.connections.len()).map(joust_core::ConnectionId::new);
    outline.may_hang_up =
        connections.filter(|&via| hang_ups().any(|action| outline.has_clients || action.via == via)).collect();
    outline.has_exit_codes = hang_ups().any(|action| matches!(action.pattern(), Some(Pattern::Closed(Some(_)))));
    let responses = || {
        actions
            .iter()
            .filter_map(|action| if let Some(Pattern::Http(own)) = action.pattern() { Some(own) } else { None })
    };
    outline.has_events = responses().any(|own| own.is_event());
    outline.has_compressed_outputs = responses().any(|own| own.is_compressed());
    outline.has_long_replies = actions.iter().filter_map(Action::input).any(|input| input.until.is_some());
    outline.faults = actions.iter().filter_map(|action| Some((action.input()?.fault()?, action.line))).collect();
    outline.has_crashes = actions.iter().filter_map(Action::input).any(|input| input.effect.crash().is_some());
}
