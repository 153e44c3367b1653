//! Which parts of a state a step touches, so that the referee can keep independent steps apart.

use joust_core::{ConnectionId, LabelId, StateId, TransitionId};
use smallvec::SmallVec;

use crate::{Timer, Value};

/// A part of a state that can change by itself.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Cell {
    Variable(usize),
    /// One key of a map, or of a timer that has keys.
    Entry(usize, Value),
    /// A client's written state, its own variables, and whether it is connected. Without clients, the
    /// one written state.
    Client(ConnectionId),
}

/// A cell with its value. An entry that is not in its map has none.
pub type Content = (Cell, Option<Value>);

/// All that a step may touch in any state, with the timers that it may start and what those touch.
#[derive(Clone, Debug, Default)]
pub struct Footprint {
    /// Those that it does not write.
    pub reads: SmallVec<[Cell; 1]>,
    pub writes: SmallVec<[Cell; 1]>,
}

impl Footprint {
    pub fn read(&mut self, cell: Cell) {
        if !self.reads.contains(&cell) && !self.writes.contains(&cell) {
            self.reads.push(cell);
        }
    }

    pub fn write(&mut self, cell: Cell) {
        if !self.writes.contains(&cell) {
            self.reads.retain(|read| *read != cell);
            self.writes.push(cell);
        }
    }

    pub fn add(&mut self, other: Self) {
        other.writes.into_iter().for_each(|cell| self.write(cell));
        other.reads.into_iter().for_each(|cell| self.read(cell));
    }

    pub fn cells(&self) -> impl Iterator<Item = &Cell> {
        self.writes.iter().chain(&self.reads)
    }
}

/// What the delivery of a message that a client was told can change places with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Commutes {
    /// The message may be some other output, or its delivery bears on other clients.
    WithNothing,
    /// With all but the client's own inputs.
    WithOthers,
    /// With all but those of its inputs that open or close its connection.
    WithMessages,
}

/// A state is *divisible* if the SUT says nothing in it unless it is asked. There, steps whose footprints
/// have no written cell in common can be taken in any order, each on a state that has only its own cells.
pub trait Cells {
    fn is_divisible(&self, state: StateId) -> bool;

    /// `None` if it may touch anything, or lead to a state that is not divisible.
    fn input_footprint(&self, input: LabelId) -> Option<Footprint>;

    /// Likewise. A timer that causes an output has none.
    fn timer_footprint(&self, timer: &Timer) -> Option<Footprint>;

    /// Whether an input has the same replies, and sets the same cells to the same values, in each state that takes it.
    fn is_blind(&self, input: LabelId) -> bool;

    /// How many outputs answer an input, if that is the same in all states.
    fn replies(&self, input: LabelId) -> Option<usize>;

    /// Whether the message of an input never depends on the state.
    fn has_fixed_inputs(&self) -> bool;

    fn get(&self, state: StateId, cell: &Cell) -> Option<Value>;

    fn set(&mut self, state: StateId, contents: &[Content]) -> StateId;

    /// A divisible state with no entries and no timers, to set the cells of a footprint in.
    fn blank(&mut self, state: StateId) -> StateId;

    /// A divisible state, with the request open that `busy` is about to answer.
    fn with_open_request(&mut self, state: StateId, busy: StateId) -> StateId;

    /// Appends the cells in which two divisible states differ.
    fn differences(&self, one: StateId, other: StateId, out: &mut Vec<Cell>);

    /// Takes a request and its only reply on the cells of its footprint, and numbers no state on the way.
    /// It may decline, and does unless exactly one transition fits; `Model::after` then tells why.
    fn exchange(
        &self,
        blank: StateId,
        contents: &mut [Content],
        input: LabelId,
        reply: &[LabelId],
    ) -> Option<TransitionId>;

    /// For the next message of a client that is owed one, as each output that it fits.
    fn delivery(&self, state: StateId, via: ConnectionId, outputs: &[LabelId]) -> Commutes;
}

/// For a model whose states have no parts, or in which every step bears on every other.
pub struct Indivisible;

impl Cells for Indivisible {
    fn is_divisible(&self, _: StateId) -> bool {
        false
    }

    fn input_footprint(&self, _: LabelId) -> Option<Footprint> {
        None
    }

    fn timer_footprint(&self, _: &Timer) -> Option<Footprint> {
        None
    }

    fn is_blind(&self, _: LabelId) -> bool {
        false
    }

    fn replies(&self, _: LabelId) -> Option<usize> {
        None
    }

    fn has_fixed_inputs(&self) -> bool {
        false
    }

    fn get(&self, _: StateId, _: &Cell) -> Option<Value> {
        None
    }

    fn set(&mut self, state: StateId, _: &[Content]) -> StateId {
        state
    }

    fn blank(&mut self, state: StateId) -> StateId {
        state
    }

    fn with_open_request(&mut self, _: StateId, busy: StateId) -> StateId {
        busy
    }

    fn differences(&self, _: StateId, _: StateId, _: &mut Vec<Cell>) {}

    fn exchange(&self, _: StateId, _: &mut [Content], _: LabelId, _: &[LabelId]) -> Option<TransitionId> {
        None
    }

    fn delivery(&self, _: StateId, _: ConnectionId, _: &[LabelId]) -> Commutes {
        Commutes::WithNothing
    }
}
