//! Making up one input that the specification allows.

use std::sync::Arc;

use joust_core::{LabelId, ModelError, StateId};
use joust_model::{Survey, Value};
use rand::seq::IndexedRandom;

use super::values::{Palette, Sources};
use crate::strategy::{
    Board,
    foresight::{Cell, Foresight, Intent},
};

/// An input, and what it would lead to.
#[derive(Clone)]
pub(super) struct Candidate {
    pub intent: Intent,
    pub kind: usize,
    pub foresight: Foresight,
}

pub(super) struct Composer {
    pub survey: Arc<Survey>,
    pub palette: Palette,
    /// By kind, the conditions that are the whole guard of a transition.
    guards: Vec<Vec<usize>>,
}

impl Composer {
    pub(super) fn new(survey: Arc<Survey>) -> Self {
        let mut guards = vec![Vec::new(); survey.kinds.len()];
        for (index, condition) in
            survey.conditions.iter().enumerate().filter(|(_, condition)| condition.transition.is_some())
        {
            condition.kind.into_iter().for_each(|kind| guards[kind].push(index));
        }
        Self { survey, palette: Palette::default(), guards }
    }

    /// Arguments for a stem, which its guards may refuse. Each of `wanted` goes to a parameter that can have it.
    pub(super) fn draw(
        &mut self,
        board: &mut Board<'_>,
        state: StateId,
        stem: LabelId,
        wanted: &[Wish<'_>],
    ) -> Result<Option<Intent>, ModelError> {
        let (kind, choices) = (board.model.alphabet().kind(stem), board.model.choices(state, stem)?);
        let mut sources =
            Sources { survey: &self.survey, variables: board.model.variables(state), random: board.random };
        let Some(mut values) = self.palette.arguments(kind, &choices, &mut sources) else { return Ok(None) };
        for wish in wanted {
            let fitting = (0..choices.len()).filter(|&index| wish.parameter.is_none_or(|own| own == index));
            let fitting: Vec<_> =
                fitting.filter_map(|index| Some((index, choices[index].member(wish.value)?))).collect();
            if let Some((index, member)) = fitting.choose(board.random) {
                values[*index] = member.clone();
            }
        }
        Ok(Some(Intent { stem, values }))
    }

    /// The intent as it is, if the state takes it and it leads to no known failure.
    pub(super) fn check(
        board: &mut Board<'_>,
        state: StateId,
        intent: Intent,
    ) -> Result<Option<Candidate>, ModelError> {
        let foresight =
            intent.foresee(board.model, state)?.filter(|foresight| !board.avoided.contains(&foresight.rule));
        Ok(foresight.map(|foresight| Candidate { kind: board.model.alphabet().kind(intent.stem), intent, foresight }))
    }

    /// As `draw`; but arguments that no guard takes are moved toward one.
    pub(super) fn compose(
        &mut self,
        board: &mut Board<'_>,
        state: StateId,
        stem: LabelId,
        wanted: &[Wish<'_>],
    ) -> Result<Option<Candidate>, ModelError> {
        let Some(mut intent) = self.draw(board, state, stem, wanted)? else { return Ok(None) };
        if let Some(candidate) = Self::check(board, state, intent.clone())? {
            return Ok(Some(candidate));
        }
        let (kind, via) = (board.model.alphabet().kind(stem), board.model.alphabet().connection(stem));
        let place = board.model.place_of(state, via);
        let guards: Vec<_> =
            self.guards[kind].iter().filter(|&&guard| self.survey.conditions[guard].places.contains(&place)).collect();
        match guards.choose(board.random).filter(|_| !intent.values.is_empty()) {
            Some(&&guard) if board.model.approach(state, guard, via, &mut intent.values, board.random) == 0.0 => {
                Self::check(board, state, intent)
            }
            _ => Ok(None),
        }
    }

    /// An input of this stem that is about the cell, as far as its parameters can say so.
    pub(super) fn about(
        &mut self,
        board: &mut Board<'_>,
        state: StateId,
        stem: LabelId,
        cell: &Cell,
    ) -> Result<Option<Candidate>, ModelError> {
        let kind = &self.survey.kinds[board.model.alphabet().kind(stem)];
        let accesses = kind
            .shows
            .iter()
            .chain(&kind.tests)
            .chain(&kind.uses)
            .chain(&kind.writes)
            .filter(|access| access.variable == cell.variable);
        let parameter = accesses.filter_map(|access| access.key).collect::<Vec<_>>().choose(board.random).copied();
        // A key that is put together from several arguments is taken apart again.
        let parts = match &cell.key {
            Some(Value::List(parts)) if parameter.is_none() => &parts[..],
            key => key.as_slice(),
        };
        self.compose(board, state, stem, &parts.iter().map(|value| Wish { parameter, value }).collect::<Vec<_>>())
    }
}

/// A value that an input should have.
pub(super) struct Wish<'a> {
    /// `None` for any that can.
    pub parameter: Option<usize>,
    pub value: &'a Value,
}
