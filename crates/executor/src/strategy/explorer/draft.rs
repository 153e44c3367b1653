//! Making up inputs that the specification allows. Most are only compared and dropped, so a draft costs one move
//! of the model, and its replies are followed only if someone asks where they lead.

use std::{cell::OnceCell, sync::Arc};

use joust_core::{ConnectionId, LabelId, ModelError, Move, RuleId, StateId};
use joust_model::{Choices, InputKind, Survey, Suspension, Value};
use rand::seq::IndexedRandom;
use smallvec::SmallVec;

use super::arguments::{Arguments, Sources};
use crate::strategy::{
    Board,
    foresight::{Branches, Cell, changes, follow},
};

/// An input by its parts, which outlast the model's labels. What its message computes is left out.
#[derive(Clone, Debug)]
pub(crate) struct Intent {
    pub stem: LabelId,
    pub values: Vec<Value>,
}

/// An input that a state takes.
#[derive(Clone)]
pub(crate) struct Draft {
    pub intent: Intent,
    pub kind: usize,
    pub via: ConnectionId,
    pub from: StateId,
    pub input: LabelId,
    pub rule: RuleId,
    /// The state before any reply.
    pub next: StateId,
    has_one_rule: bool,
    outcome: OnceCell<Outcome>,
}

#[derive(Clone, Copy)]
struct Outcome {
    after: StateId,
    is_certain: bool,
}

impl Draft {
    fn outcome(&self, model: &mut Suspension) -> Outcome {
        *self.outcome.get_or_init(|| {
            let replies = follow(model, &[self.next], Branches::First, &mut Vec::new());
            Outcome { after: replies.states[0], is_certain: replies.is_certain }
        })
    }

    /// One state in which the SUT may take inputs again.
    pub(super) fn after(&self, model: &mut Suspension) -> StateId {
        self.outcome(model).after
    }

    /// That state, if the SUT has no choice of another.
    pub(super) fn certainly_after(&self, model: &mut Suspension) -> Option<StateId> {
        let outcome = self.outcome(model);
        (self.has_one_rule && outcome.is_certain).then_some(outcome.after)
    }

    /// Whether it changes the state.
    pub(super) fn works(&self, model: &mut Suspension) -> bool {
        self.after(model) != self.from
    }

    /// Whether it makes a list or a map larger. What the SUT does after its replies is followed only if they do not tell.
    pub(super) fn grows(&self, model: &mut Suspension, variable: usize) -> bool {
        let size = |model: &Suspension, state| model.variables(state)[variable].count();
        let mut after = match self.outcome.get() {
            Some(outcome) => outcome.after,
            None => follow(model, &[self.next], Branches::FirstOfReplies, &mut Vec::new()).states[0],
        };
        if size(model, after) == size(model, self.from) {
            after = self.after(model);
        }
        size(model, after) > size(model, self.from)
    }

    pub(super) fn changes(&self, model: &mut Suspension) -> Vec<Cell> {
        let after = self.after(model);
        if after == self.from { Vec::new() } else { changes(model.variables(self.from), model.variables(after)) }
    }

    pub(super) fn changes_place(&self, model: &mut Suspension) -> bool {
        let after = self.after(model);
        after != self.from && model.places(after) != model.places(self.from)
    }
}

/// A value that a draft should have.
pub(super) struct Preferred<'a> {
    /// `None` for any that can.
    pub parameter: Option<usize>,
    pub value: &'a Value,
}

impl<'a> Preferred<'a> {
    pub(super) fn anywhere(value: &'a Value) -> Self {
        Self { parameter: None, value }
    }
}

/// The best of several drafts, or the first of those that are as good.
#[derive(Default)]
pub(super) struct Best(Option<(f32, Draft)>);

impl Best {
    pub(super) fn score(&self) -> Option<f32> {
        self.0.as_ref().map(|best| best.0)
    }

    pub(super) fn is_beaten_by(&self, score: f32) -> bool {
        self.score().is_none_or(|best| score > best)
    }

    pub(super) fn offer(&mut self, score: f32, draft: Draft) {
        if self.is_beaten_by(score) {
            self.0 = Some((score, draft));
        }
    }

    pub(super) fn take(self) -> Option<Draft> {
        self.0.map(|best| best.1)
    }
}

/// Whether the states that the SUT may be in, besides the draft's own, take it too.
pub(super) fn is_allowed(board: &mut Board<'_>, draft: &Draft) -> Result<bool, ModelError> {
    Ok(board.referee.position().len() == 1 || board.allows(draft.input)?)
}

pub(super) struct Drafter {
    pub survey: Arc<Survey>,
    pub arguments: Arguments,
    /// No draft takes these.
    pub withheld: Vec<RuleId>,
    /// By kind, the conditions that are the whole guard of a transition.
    guards: Vec<Vec<usize>>,
    /// By kind, the values of its parameters as they were last asked for.
    choices: Vec<Option<Vec<Choices>>>,
    moves: Vec<Move>,
}

impl Drafter {
    pub(super) fn new(survey: Arc<Survey>) -> Self {
        let mut guards = vec![Vec::new(); survey.kinds.len()];
        for (index, condition) in survey.conditions.iter().enumerate() {
            if let Some(kind) = condition.kind
                && condition.transition.is_some()
            {
                guards[kind].push(index);
            }
        }
        let choices = vec![None; survey.kinds.len()];
        Self { survey, arguments: Arguments::default(), withheld: Vec::new(), guards, choices, moves: Vec::new() }
    }

    pub(super) fn kind(&self, board: &Board<'_>, stem: LabelId) -> &InputKind {
        &self.survey.kinds[board.model.labels().kind(stem)]
    }

    /// Arguments for a stem, which its guards may refuse.
    pub(super) fn intent(
        &mut self,
        board: &mut Board<'_>,
        state: StateId,
        stem: LabelId,
        preferred: &[Preferred<'_>],
    ) -> Result<Option<Intent>, ModelError> {
        let kind = board.model.labels().kind(stem);
        let depends_on_state = self.survey.kinds[kind].parameters.iter().any(|parameter| parameter.is_offered);
        let choices = match &mut self.choices[kind] {
            Some(known) if !depends_on_state => known,
            stale => stale.insert(board.model.choices(state, stem)?),
        };
        let mut sources =
            Sources { survey: &self.survey, variables: board.model.variables(state), random: board.random };
        let Some(mut values) = self.arguments.draw(kind, choices, &mut sources) else { return Ok(None) };
        for Preferred { parameter, value } in preferred {
            let meant = (0..choices.len()).filter(|&index| parameter.is_none_or(|own| own == index));
            let fitting: SmallVec<[_; 2]> =
                meant.filter_map(|index| Some((index, choices[index].member(value)?))).collect();
            if let Some((index, member)) = fitting.choose(board.random) {
                values[*index] = member.clone();
            }
        }
        Ok(Some(Intent { stem, values }))
    }

    /// Gives the intent back if the state does not take it, or if it leads to a known failure.
    fn check(
        &mut self,
        board: &mut Board<'_>,
        from: StateId,
        intent: Intent,
    ) -> Result<Result<Draft, Intent>, ModelError> {
        let Some(input) = board.model.input(from, intent.stem, &intent.values)? else { return Ok(Err(intent)) };
        self.moves.clear();
        board.model.after(from, input, &mut self.moves)?;
        let Some(step @ &Move { rule, to, .. }) = self.moves.first() else { return Ok(Err(intent)) };
        if board.avoided.bars(board.model, from, step) || self.withheld.contains(&rule) {
            return Ok(Err(intent));
        }
        let outcome = OnceCell::new();
        if self.survey.rule(rule).is_inert {
            _ = outcome.set(Outcome { after: from, is_certain: true });
        }
        let labels = board.model.labels();
        Ok(Ok(Draft {
            kind: labels.kind(intent.stem),
            via: labels.connection(intent.stem),
            intent,
            from,
            input,
            rule,
            next: to,
            has_one_rule: self.moves.len() == 1,
            outcome,
        }))
    }

    /// The intent as it is.
    pub(super) fn exactly(
        &mut self,
        board: &mut Board<'_>,
        state: StateId,
        intent: Intent,
    ) -> Result<Option<Draft>, ModelError> {
        self.check(board, state, intent).map(Result::ok)
    }

    /// The intent, with the SUT's own ids in the place of those that were guessed or are gone.
    pub(super) fn like(
        &mut self,
        board: &mut Board<'_>,
        state: StateId,
        intent: &Intent,
    ) -> Result<Option<Draft>, ModelError> {
        if let Some(draft) = self.exactly(board, state, intent.clone())? {
            return Ok(Some(draft));
        }
        let values = intent.values.iter().enumerate();
        let preferred: Vec<_> = values.map(|(index, value)| Preferred { parameter: Some(index), value }).collect();
        self.draw(board, state, intent.stem, &preferred)
    }

    /// An input of this stem. Arguments that no guard takes are moved toward one.
    pub(super) fn draw(
        &mut self,
        board: &mut Board<'_>,
        state: StateId,
        stem: LabelId,
        preferred: &[Preferred<'_>],
    ) -> Result<Option<Draft>, ModelError> {
        let Some(intent) = self.intent(board, state, stem, preferred)? else { return Ok(None) };
        let mut intent = match self.check(board, state, intent)? {
            Ok(draft) => return Ok(Some(draft)),
            Err(intent) if intent.values.is_empty() => return Ok(None),
            Err(intent) => intent,
        };
        let via = board.model.labels().connection(stem);
        let place = board.model.place_of(state, via);
        let guards = self.guards[board.model.labels().kind(stem)].iter().copied();
        let guards: SmallVec<[_; 4]> =
            guards.filter(|&guard| self.survey.conditions[guard].places.contains(&place)).collect();
        let Some(&guard) = guards.choose(board.random) else { return Ok(None) };
        if board.model.approach(state, guard, via, &mut intent.values, board.random) > 0.0 {
            return Ok(None);
        }
        self.exactly(board, state, intent)
    }

    /// An input of this stem that is about the cell, as far as its parameters can say so.
    pub(super) fn about(
        &mut self,
        board: &mut Board<'_>,
        state: StateId,
        stem: LabelId,
        cell: &Cell,
    ) -> Result<Option<Draft>, ModelError> {
        let accesses = self.kind(board, stem).accesses().filter(|access| access.variable == cell.variable);
        let keys: SmallVec<[_; 8]> = accesses.filter_map(|access| access.key).collect();
        let parameter = keys.choose(board.random).copied();
        // A key that is put together from several arguments is taken apart again.
        let parts = match &cell.key {
            Some(Value::List(parts)) if parameter.is_none() => &parts[..],
            key => key.as_slice(),
        };
        let preferred: SmallVec<[_; 2]> = parts.iter().map(|value| Preferred { parameter, value }).collect();
        self.draw(board, state, stem, &preferred)
    }
}
