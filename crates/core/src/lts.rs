//! A small explicit model, for building specifications in code.

use std::sync::Arc;

use indexmap::IndexSet;

use crate::{
    Alphabet, Connection, ConnectionId, Info, LabelId, Model, ModelError, Move, Outline, Place, PlaceId, RuleId,
    Signal, StateId, Transition, TransitionId,
};

/// A finite labelled transition system. It may be nondeterministic and have hidden steps.
#[derive(Clone, Debug)]
pub struct Lts {
    outline: Arc<Outline>,
    labels: IndexSet<Arc<str>>,
    moves: Vec<Vec<Move>>,
}

impl Lts {
    /// Builds a system from `(source, label, target)` edges. The first source is the initial state.
    ///
    /// A label is `tau`, `delta`, an input if it ends in `?`, and an output otherwise.
    pub fn from_edges<S: AsRef<str>>(edges: impl IntoIterator<Item = (S, S, S)>) -> Self {
        let mut states = IndexSet::<Box<str>>::new();
        let mut lts = Self { outline: Arc::default(), labels: IndexSet::new(), moves: vec![vec![]] };
        let mut transitions = Vec::new();
        for (index, (from, name, to)) in edges.into_iter().enumerate() {
            let [from, to] = [from, to].map(|state| states.insert_full(state.as_ref().into()).0);
            let name = name.as_ref();
            let label = lts
                .parse(name)
                .unwrap_or_else(|| LabelId::new(lts.labels.insert_full(name.into()).0, name.ends_with('?')));
            lts.moves.resize(states.len(), Vec::new());
            lts.moves[from].push(Move {
                rule: RuleId::new(index),
                covers: Some(TransitionId::new(index)),
                ..Move::implicit(label, StateId::new(to))
            });
            transitions.push(Transition {
                from: smallvec::smallvec![PlaceId::new(from)],
                label: name.into(),
                to: Some(PlaceId::new(to)),
                line: 0,
            });
        }
        let mut places: Vec<_> = states.into_iter().map(|name| Place { name, line: 0 }).collect();
        places.resize(lts.moves.len(), Place::default());
        let connections = vec![Connection { name: "".into(), starts_open: true }];
        let has_inputs = lts.moves.iter().flatten().any(|step| step.label.is_input());
        lts.outline = Arc::new(Outline { places, transitions, connections, has_inputs, ..Outline::default() });
        lts
    }
}

impl Alphabet for Lts {
    fn name(&self, label: LabelId) -> Arc<str> {
        match label.index() {
            Some(index) => self.labels[index].clone(),
            None if label == LabelId::TAU => "tau".into(),
            None => "delta".into(),
        }
    }

    fn parse(&mut self, name: &str) -> Option<LabelId> {
        match name {
            "tau" => Some(LabelId::TAU),
            "delta" => Some(LabelId::DELTA),
            _ => Some(LabelId::new(self.labels.get_index_of(name)?, name.ends_with('?'))),
        }
    }

    fn encode(&mut self, label: LabelId) -> Result<Signal, ModelError> {
        let message = self.name(label).trim_end_matches(['?', '!']).as_bytes().into();
        Ok(Signal { message: Some(message), ..Signal::default() })
    }

    fn decode(&mut self, _: ConnectionId, message: Option<&[u8]>, out: &mut Vec<LabelId>) {
        let fits = |name: &Arc<str>| !name.ends_with('?') && Some(name.trim_end_matches('!').as_bytes()) == message;
        out.extend(self.labels.iter().position(fits).map(|index| LabelId::new(index, false)));
    }
}

impl crate::Data for Lts {}

impl Model for Lts {
    fn outline(&self) -> &Arc<Outline> {
        &self.outline
    }

    fn alphabet(&mut self) -> &mut dyn Alphabet {
        self
    }

    fn initial(&self) -> StateId {
        StateId::new(0)
    }

    fn info(&mut self, state: StateId) -> Result<Info, ModelError> {
        let has = |test: fn(LabelId) -> bool| self.moves[state.index()].iter().any(|m| test(m.label));
        let owes = has(LabelId::is_output);
        Ok(Info {
            place: PlaceId::new(state.index()),
            speaks: owes.into(),
            owes,
            hidden: has(|label| label == LabelId::TAU),
            listens: has(|label| label.is_input() || label == LabelId::DELTA),
            ..Info::default()
        })
    }

    fn after(&mut self, state: StateId, label: LabelId, out: &mut Vec<Move>) -> Result<(), ModelError> {
        out.extend(self.moves[state.index()].iter().filter(|step| step.label == label));
        Ok(())
    }

    fn moves(&mut self, state: StateId, out: &mut Vec<Move>) -> Result<bool, ModelError> {
        out.extend(&self.moves[state.index()]);
        Ok(true)
    }

    fn state_name(&self, state: StateId) -> String {
        self.outline.places[state.index()].name.to_string()
    }

    fn line(&self, _: RuleId) -> Option<u32> {
        None
    }
}
