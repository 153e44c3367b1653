//! Plain requests for one client, drawn with no look ahead. That works while the referee is behind, too.

use joust_core::{ConnectionId, LabelId, StateId};
use joust_model::{Effect, InputKind, NodeFault, Signal};
use rand::seq::SliceRandom;

use super::{Board, foresight::Cell};

/// The tuples of values that are tried against the guards of one input.
const DRAWS: usize = 6;

/// What a request may do, by all its transitions.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Role {
    Read,
    /// It changes variables, and stays in its written state.
    Write,
    /// It may go to another written state.
    Move,
}

impl Role {
    pub(crate) fn of(kind: &InputKind) -> Self {
        if kind.moves_on {
            Self::Move
        } else if kind.writes.is_empty() {
            Self::Read
        } else {
            Self::Write
        }
    }
}

/// A request of this role that the client may send. With a cell, it is one that looks at that cell.
pub(super) fn draw(
    board: &mut Board<'_>,
    state: StateId,
    via: ConnectionId,
    role: Role,
    cell: Option<&Cell>,
) -> Option<LabelId> {
    let survey = board.model.survey();
    let mut stems = board.stems(state);
    stems.shuffle(board.random);
    for stem in stems {
        let labels = board.model.labels();
        let kind = survey.kinds.get(labels.kind(stem))?;
        if labels.connection(stem) != via || !labels.is_request(stem) || kind.is_disruptive || Role::of(kind) != role {
            continue;
        }
        let access = cell.and_then(|cell| kind.reads().find(|access| access.variable == cell.variable));
        if cell.is_some() && access.is_none() {
            continue;
        }
        let choices = board.model.choices(state, stem).ok()?;
        for _ in 0..DRAWS {
            let values: Option<Vec<_>> = choices.iter().map(|choices| choices.draw(board.random)).collect();
            let Some(mut values) = values else { break };
            if let Some(parameter) = access.and_then(|access| access.key)
                && let Some(key) = cell.and_then(|cell| choices[parameter].member(cell.key.as_ref()?))
            {
                values[parameter] = key;
            }
            if let Ok(Some(input)) = board.model.input(state, stem, &values)
                && may_send(board, state, input)
            {
                return Some(input);
            }
        }
    }
    None
}

fn may_send(board: &mut Board<'_>, state: StateId, input: LabelId) -> bool {
    let mut moves = Vec::new();
    _ = board.model.after(state, input, &mut moves);
    let is_avoided = moves.iter().any(|step| board.avoided.bars(board.model, state, step));
    let is_sure = board.clients.waiting.is_empty() && board.referee.position().contains(&state);
    !moves.is_empty() && !is_avoided && (!is_sure || board.allows(input) == Ok(true))
}

/// The most harmless request that the client has.
pub(crate) fn read_or_any(board: &mut Board<'_>, state: StateId, via: ConnectionId) -> Option<LabelId> {
    [Role::Read, Role::Write, Role::Move].into_iter().find_map(|role| draw(board, state, via, role, None))
}

/// The same where the specification is now.
pub(crate) fn probe(board: &mut Board<'_>, via: ConnectionId) -> Option<LabelId> {
    read_or_any(board, board.state()?, via)
}

/// The input that heals all faults, if the specification has one here.
pub(crate) fn heal(board: &mut Board<'_>) -> Option<LabelId> {
    let text = NodeFault::Heal.to_string();
    board.stems(board.state()?).into_iter().find(|&stem| {
        let is_heal = |signal: Signal| signal.message.as_deref() == Some(text.as_bytes());
        board.model.labels().effect(stem) == Effect::Fault
            && board.model.alphabet().encode(stem).is_ok_and(is_heal)
            && board.allows(stem) == Ok(true)
    })
}
