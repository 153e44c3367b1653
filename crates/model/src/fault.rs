//! Seeded faults in a specification, for playing it as a broken SUT.

use std::{fmt, str::FromStr};

use indexmap::IndexSet;
use rand::seq::IndexedRandom;
use rustc_hash::{FxBuildHasher, FxHashSet};

use joust_core::{Inputs, LabelId, ModelError, Move, NodeId, StateId, Subsets};

use crate::{Frontier, Random, StateSpace, Suspension};

/// How many states are looked at. With data, each costs far more.
struct Budget {
    to_place_a_fault: usize,
    to_see_it_show: usize,
}

impl Budget {
    fn of(model: &Suspension) -> Self {
        match model.state_space() {
            StateSpace::Finite => Self { to_place_a_fault: 20_000, to_see_it_show: 200_000 },
            StateSpace::WithData => Self { to_place_a_fault: 500, to_see_it_show: 5000 },
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FaultKind {
    /// One transition gives another output.
    Output,
    /// One transition leads to another state.
    Transfer,
    /// One transition leads to a hidden copy of its target, in which one answer is wrong.
    ExtraState,
}

impl FaultKind {
    pub const ALL: [Self; 3] = [Self::Output, Self::Transfer, Self::ExtraState];
}

impl fmt::Display for FaultKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Output => "output",
            Self::Transfer => "transfer",
            Self::ExtraState => "extra-state",
        })
    }
}

impl FromStr for FaultKind {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let found = Self::ALL.into_iter().find(|kind| kind.to_string() == text);
        found.ok_or_else(|| format!("unknown fault `{text}`: use output, transfer or extra-state"))
    }
}

/// After the moves of `path`, taken in a row, the last one is replaced by `instead`.
#[derive(Clone, Debug)]
pub struct Fault {
    path: Vec<(StateId, Move)>,
    instead: Move,
}

/// A state of a model that may have a fault: the model's state, and how far along the fault's path
/// the SUT has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Mutant {
    pub state: StateId,
    progress: usize,
}

impl Mutant {
    pub fn at(state: StateId) -> Self {
        Self { state, progress: 0 }
    }

    /// What the SUT really does when the model says `step`.
    pub fn take(self, step: Move, fault: Option<&Fault>) -> (LabelId, Self) {
        match fault.filter(|fault| fault.path[self.progress] == (self.state, step)) {
            Some(fault) if self.progress + 1 == fault.path.len() => (fault.instead.label, Self::at(fault.instead.to)),
            Some(_) => (step.label, Self { state: step.to, progress: self.progress + 1 }),
            None if step.to == self.state && step.label == LabelId::DELTA => (step.label, self),
            None => (step.label, Self::at(step.to)),
        }
    }
}

/// The written moves near the initial state, where faults are placed.
pub struct FaultSite {
    moves: Vec<(StateId, Move)>,
    /// States in which the tester has a say.
    resting: IndexSet<StateId, FxBuildHasher>,
    outputs: Vec<LabelId>,
}

impl FaultSite {
    pub fn survey(model: &mut Suspension) -> Result<Self, ModelError> {
        let budget = Budget::of(model).to_place_a_fault;
        let mut site = Self { moves: Vec::new(), resting: IndexSet::default(), outputs: Vec::new() };
        let mut seen = FxHashSet::from_iter([model.initial()]);
        let mut frontier = Frontier::default();
        frontier.push(&**model, NodeId::new(model.initial().index()), &[model.initial()]);
        for _ in 0..budget {
            let Some(state) = frontier.pop().map(|node| StateId::new(node.index())) else { break };
            if !model.info(state)?.busy {
                site.resting.insert(state);
            }
            let mut moves = Vec::new();
            model.moves(state, &mut moves)?;
            for step in moves {
                if seen.insert(step.to) {
                    frontier.push(&**model, NodeId::new(step.to.index()), &[step.to]);
                }
                if step.label.is_output() {
                    site.outputs.push(step.label);
                }
                if step.label != LabelId::DELTA || step.to != state {
                    site.moves.push((state, step));
                }
            }
        }
        site.outputs.sort_unstable();
        site.outputs.dedup();
        Ok(site)
    }

    /// A random fault that some test can show, and how many that conform were drawn before it.
    pub fn draw_observable(
        &self,
        model: &mut Suspension,
        kind: FaultKind,
        random: &mut Random,
    ) -> Result<(Option<Fault>, usize), ModelError> {
        const DRAWS: usize = 200;
        let mut conforming = 0;
        for fault in (0..DRAWS).filter_map(|_| self.draw(kind, random)) {
            if fault.is_observable(model)? {
                return Ok((Some(fault), conforming));
            }
            conforming += 1;
        }
        Ok((None, conforming))
    }

    /// A random fault of a kind, which may turn out to conform. `None` if this draw found no place.
    fn draw(&self, kind: FaultKind, random: &mut Random) -> Option<Fault> {
        let pick = |random: &mut Random, fits: &dyn Fn(StateId, Move) -> bool| {
            let fitting: Vec<_> = self.moves.iter().filter(|(from, step)| fits(*from, *step)).collect();
            fitting.choose(random).map(|&&found| found)
        };
        let mut path = vec![match kind {
            FaultKind::Output => pick(random, &|_, step| step.label.is_output())?,
            _ => pick(random, &|_, step| self.resting.contains(&step.to))?,
        }];
        let mut last = path[0].1;
        if kind == FaultKind::Transfer {
            let to = **self.resting.iter().collect::<Vec<_>>().choose(random)?;
            return (to != last.to).then_some(Fault { path, instead: Move { to, ..last } });
        }
        while kind == FaultKind::ExtraState && (path.len() == 1 || !last.label.is_output()) {
            let next = pick(random, &|from, _| from == last.to)?;
            if path.len() >= 4 {
                return None;
            }
            path.push(next);
            last = next.1;
        }
        let label = *self.outputs.choose(random)?;
        (label != last.label).then_some(Fault { path, instead: Move { label, ..last } })
    }
}

impl Fault {
    /// Whether some test can show the fault: whether the mutant fails ioco, as far as a bounded
    /// search can tell.
    fn is_observable(&self, model: &mut Suspension) -> Result<bool, ModelError> {
        let mut subsets = Subsets::new(Inputs::Shared);
        let mut pairs = IndexSet::<_, FxBuildHasher>::default();
        pairs.insert((Mutant::at(model.initial()), subsets.initial(model)?));
        let budget = Budget::of(model).to_see_it_show;
        let mut allowed = Vec::new();
        let mut moves = Vec::new();
        for next in 0..budget {
            let Some(&(mutant, node)) = pairs.get_index(next) else { break };
            allowed.clear();
            subsets.expand(model, node, |label, to, _| allowed.push((label, to)))?;
            model.moves(mutant.state, &mut moves)?;
            for step in moves.drain(..) {
                let (label, after) = mutant.take(step, Some(self));
                match allowed.iter().find(|edge| edge.0 == label) {
                    Some(&(_, to)) => pairs.insert((after, to)),
                    None if label == LabelId::TAU => pairs.insert((after, node)),
                    None if label.is_input() => false,
                    None => {
                        // An invented value is allowed without being among the listed samples.
                        let mut exact = Vec::new();
                        for &state in subsets.members(node) {
                            model.after(state, label, &mut exact)?;
                        }
                        if exact.is_empty() {
                            return Ok(true);
                        }
                        false
                    }
                };
            }
        }
        Ok(false)
    }

    pub fn describe(&self, model: &mut Suspension) -> String {
        let names: Vec<_> = self.path.iter().map(|(_, step)| model.alphabet().name(step.label)).collect();
        let from = model.state_name(self.path[0].0);
        let last = self.path[self.path.len() - 1].1;
        let change = if self.instead.label == last.label {
            format!("leads to {}, not {}", model.state_name(self.instead.to), model.state_name(last.to))
        } else {
            format!("ends in {} instead", model.alphabet().name(self.instead.label))
        };
        format!("in {from}, {} {change}", names.join(" "))
    }
}
