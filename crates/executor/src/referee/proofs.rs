//! Coverage. A mark is proven once every explanation of the trace has it.

use joust_core::{ModelError, Move};
use joust_model::{Outline, Suspension};
use smallvec::SmallVec;

/// States, transitions and the goal, as `Outline` numbers them. Sorted.
pub(super) type Marks = SmallVec<[u32; 4]>;

/// The mark of a path on which the SUT has spoken ahead of an answer to its call. A retry that comes at once can always
/// be read so, and seldom is. Such a path keeps the SUT from blame, but Joust plays on, and counts coverage, by the others.
pub(super) const UNLIKELY: u32 = u32::MAX;

pub(super) fn is_likely(marks: &Marks) -> bool {
    marks.last() != Some(&UNLIKELY)
}

/// Leaves the marks that hold when one more path leads to the same explanation. Tells whether they have changed.
pub(super) fn meet(marks: &mut Marks, other: &Marks) -> bool {
    let before = marks.len();
    match (is_likely(marks), is_likely(other)) {
        (true, false) => false,
        (false, true) => {
            marks.clone_from(other);
            true
        }
        _ => {
            marks.retain(|mark| other.contains(mark));
            marks.len() != before
        }
    }
}

pub(super) fn insert(marks: &mut Marks, mark: u32) {
    if let Err(gap) = marks.binary_search(&mark) {
        marks.insert(gap, mark);
    }
}

/// The default asks for no marks.
#[derive(Default)]
pub(super) struct Proofs {
    is_proven: Vec<bool>,
    /// The marks of the written states come first. So many of them are left.
    places: usize,
    open_places: usize,
    untold: Vec<usize>,
}

impl Proofs {
    pub(super) fn new(outline: &Outline) -> Self {
        let places = outline.places.len();
        Self { is_proven: vec![false; outline.goal_mark() + 1], places, open_places: places, untold: Vec::new() }
    }

    fn is_open(&self, mark: usize) -> bool {
        self.is_proven.get(mark) == Some(&false)
    }

    pub(super) fn prove(&mut self, mark: usize) {
        if self.is_open(mark) {
            self.is_proven[mark] = true;
            self.open_places -= usize::from(mark < self.places);
            self.untold.push(mark);
        }
    }

    /// Those that were proven since this was last asked.
    pub(super) fn take_new(&mut self) -> Vec<usize> {
        std::mem::take(&mut self.untold)
    }

    /// Adds what a move covers, unless that is proven.
    pub(super) fn mark(&self, model: &mut Suspension, step: &Move, marks: &mut Marks) -> Result<(), ModelError> {
        if self.is_proven.is_empty() {
            return Ok(());
        }
        let info = model.info(step.to)?;
        let outline = model.outline();
        let mut add = |mark: usize| {
            if self.is_open(mark) {
                insert(marks, mark as u32);
            }
        };
        if self.open_places > 0 && !info.busy {
            model.places(step.to).into_iter().for_each(|place| add(outline.place_mark(place)));
        }
        if let Some(transition) = step.covers {
            add(outline.transition_mark(transition));
        }
        if info.goal {
            add(outline.goal_mark());
        }
        Ok(())
    }
}
