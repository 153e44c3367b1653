//! The specification as the tester sees it: states in which it has a say, joined by *exchanges*.

use std::{cmp::Reverse, collections::BinaryHeap, ops::Range};

use indexmap::IndexSet;
use joust_core::{LabelId, ModelError, NodeId, StateId};
use joust_model::Frontier;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

use crate::strategy::{
    Board,
    budget::{Beyond, Budget},
    map::{Edge, Kind, Map, SILENCE_COST},
};

const LONGEST: usize = 16;

/// An input or a wait, and the outputs that follow with no choice left to anyone.
#[derive(Clone, Debug)]
pub(super) struct Exchange {
    pub from: usize,
    /// The input, or δ for a wait.
    pub action: LabelId,
    /// The same for exchanges with the same labels.
    pub word: usize,
    /// `None` past the explored part.
    pub to: Option<usize>,
    pub cost: f32,
    /// The SUT has other answers to the action, or it races.
    pub is_chancy: bool,
    pub hits: u32,
    pub misses: u32,
    /// No longer counted on.
    pub is_dropped: bool,
}

impl Exchange {
    pub(super) fn chance(&self) -> f32 {
        if self.is_chancy { (self.hits + 1) as f32 / (self.hits + self.misses + 2) as f32 } else { 1.0 }
    }
}

/// Labels, each with whether its arguments are a guess.
pub(super) type Word = SmallVec<[(LabelId, bool); 2]>;

/// How a state answers another state's exchange.
pub(super) enum Echo {
    Same(usize),
    /// It has no wait among its exchanges, and the other's was silent.
    Stays,
    Differs,
    /// It does not specify the input.
    Unknown,
}

/// A step of a route.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Hop {
    Take(usize),
    Reset,
}

/// State 0 is the initial one.
pub(super) struct Machine {
    pub exchanges: Vec<Exchange>,
    /// The exchanges of each state, sorted by action.
    pub spans: Vec<Range<usize>>,
    pub words: IndexSet<Word, FxBuildHasher>,
    pub kinds: Vec<Kind>,
    states: FxHashMap<Box<[StateId]>, usize>,
    pub is_whole: bool,
}

impl Machine {
    pub(super) fn explore(board: &mut Board<'_>) -> Result<Self, ModelError> {
        let budget = Budget::of(board);
        let mut map = Map::new();
        let mut frontier = Frontier::default();
        let initial = map.subsets.initial(board.model)?;
        let mut seen = rustc_hash::FxHashSet::from_iter([initial]);
        let mut order = IndexSet::<NodeId, FxBuildHasher>::default();
        let mut chains = Vec::new();
        let mut total = 0;
        let mut is_whole = true;
        // Where a step that needs no answer ends, silence is a check of its own.
        let mut unanswered = rustc_hash::FxHashSet::default();
        frontier.push(&**board.model, initial, map.subsets.members(initial));
        while total < budget.exchanges
            && let Some(node) = frontier.pop()
        {
            // An expression that fails is reported if the run gets there.
            let edges = match map.expand(board.model, node) {
                Ok(edges) => edges.to_vec(),
                Err(error) if node == initial => return Err(error),
                Err(_) => {
                    is_whole = false;
                    continue;
                }
            };
            let playable = edges
                .into_iter()
                .filter(|edge| !edge.label.is_input() || map.admits_inputs(node, board.settings.policy));
            let playable: Vec<_> = playable.collect();
            if budget.beyond == Beyond::Explorer && (map.is_sampled || total + playable.len() > budget.exchanges) {
                is_whole = false;
                break;
            }
            let own: Vec<_> = playable.into_iter().map(|edge| chain(board, &mut map, node, edge)).collect();
            for chain in &own {
                let end = chain[chain.len() - 1].to;
                if chain.len() == 1
                    && chain[0].label != LabelId::DELTA
                    && (chain[0].label.is_input() || map.is_mixed(node))
                {
                    unanswered.insert(end);
                }
                if seen.insert(end) {
                    frontier.push(&**board.model, end, map.subsets.members(end));
                }
            }
            total += own.len() * map.subsets.members(node).len();
            order.insert(node);
            chains.push(own);
        }
        let mut machine = Self {
            exchanges: Vec::new(),
            spans: Vec::new(),
            words: IndexSet::default(),
            kinds: Vec::new(),
            states: order.iter().zip(0..).map(|(&node, index)| (map.subsets.members(node).into(), index)).collect(),
            is_whole: is_whole && frontier.is_empty() && !map.is_sampled,
        };
        for ((from, &node), own) in order.iter().enumerate().zip(chains) {
            let start = machine.exchanges.len();
            for chain in own {
                let first = chain[0];
                let end = chain[chain.len() - 1].to;
                let is_idle = first.label == LabelId::DELTA && end == node && !map.is_open(node);
                if is_idle && !unanswered.contains(&node) {
                    continue;
                }
                let races = first.label.is_input() && map.is_mixed(node);
                let silences = chain.iter().filter(|edge| edge.label == LabelId::DELTA).count();
                machine.kinds.push(map.kinds[first.kind].clone());
                machine.exchanges.push(Exchange {
                    from,
                    action: if first.label.is_input() { first.label } else { LabelId::DELTA },
                    word: machine.words.insert_full(chain.iter().map(|edge| (edge.label, edge.guessed)).collect()).0,
                    to: order.get_index_of(&end),
                    cost: 1.0 + silences as f32 * (SILENCE_COST - 1.0),
                    is_chancy: races || (!first.label.is_input() && map.is_open(node)),
                    hits: 0,
                    misses: 0,
                    is_dropped: false,
                });
            }
            machine.spans.push(start..machine.exchanges.len());
        }
        board.model.pin();
        Ok(machine)
    }

    pub(super) fn state_at(&self, position: &[StateId]) -> Option<usize> {
        self.states.get(position).copied()
    }

    /// Whether every exchange goes as planned, and is seen to.
    pub(super) fn is_certain(&self) -> bool {
        self.is_whole
            && self.exchanges.iter().all(|exchange| !exchange.is_chancy)
            && self.states.keys().all(|set| set.len() == 1)
    }

    /// Whether from some state on, half of the states are out of reach.
    pub(super) fn has_trap(&self) -> bool {
        /// Each state gets a search of its own, so a larger machine is not asked.
        const MOST_WORK: usize = 1_000_000;
        let states = self.spans.len();
        let reach = |start: usize| {
            let mut reached = IndexSet::<_, FxBuildHasher>::from_iter([start]);
            let mut visited = 0;
            while let Some(&state) = reached.get_index(visited) {
                reached.extend(self.choices(state).filter_map(|(_, exchange)| exchange.to));
                visited += 1;
            }
            visited
        };
        self.is_whole
            && states * self.exchanges.len() <= MOST_WORK
            && (0..states).any(|state| 2 * reach(state) <= states)
    }

    /// The exchanges of a state that are still counted on.
    pub(super) fn choices(&self, state: usize) -> impl Iterator<Item = (usize, &Exchange)> {
        let span = self.spans[state].clone();
        span.clone().zip(&self.exchanges[span]).filter(|(_, exchange)| !exchange.is_dropped)
    }

    pub(super) fn echo(&self, state: usize, index: usize) -> Echo {
        let heard = &self.exchanges[index];
        let span = self.spans[state].clone();
        let own = &self.exchanges[span.clone()];
        // Most states have the same actions, so the same place is tried first.
        let offset = index - self.spans[heard.from].start;
        if let Some(alike) = own.get(offset)
            && alike.action == heard.action
            && heard.action.is_input()
        {
            return if alike.word == heard.word { Echo::Same(span.start + offset) } else { self.compare(alike, heard) };
        }
        let first = own.partition_point(|exchange| exchange.action < heard.action);
        let mut alike = own[first..].iter().take_while(|exchange| exchange.action == heard.action);
        match (alike.clone().position(|exchange| exchange.word == heard.word), alike.next()) {
            (Some(offset), _) => Echo::Same(span.start + first + offset),
            (None, Some(other)) if heard.action.is_input() => self.compare(other, heard),
            (None, None) if heard.action.is_input() => Echo::Unknown,
            (None, None) if self.words[heard.word][..] == [(LabelId::DELTA, false)] => Echo::Stays,
            _ => Echo::Differs,
        }
    }

    /// Where one word is the start of the other, the SUT's next step decides, and that is not tracked.
    fn compare(&self, one: &Exchange, other: &Exchange) -> Echo {
        let differs = self.words[one.word].iter().zip(&self.words[other.word]).any(|(a, b)| a != b);
        if differs { Echo::Differs } else { Echo::Unknown }
    }

    /// The cheapest way to take an exchange that `is_wanted`, among the `most` nearest states.
    pub(super) fn route(
        &self,
        from: usize,
        reset_cost: Option<f32>,
        most: usize,
        mut is_wanted: impl FnMut(usize) -> bool,
    ) -> Option<Vec<Hop>> {
        // Costs are positive, so their bits sort as they do.
        let mut queue = BinaryHeap::from([Reverse((0, from, None))]);
        queue.extend(reset_cost.map(|cost| Reverse((cost.to_bits(), 0, Some(Hop::Reset)))));
        let mut came_by = FxHashMap::<usize, Option<Hop>>::default();
        while came_by.len() < most
            && let Some(Reverse((bits, state, hop))) = queue.pop()
        {
            if came_by.contains_key(&state) {
                continue;
            }
            came_by.insert(state, hop);
            if let Some((wanted, _)) = self.choices(state).find(|choice| is_wanted(choice.0)) {
                let before =
                    |hop: &Hop| if let Hop::Take(index) = hop { came_by[&self.exchanges[*index].from] } else { None };
                let mut route: Vec<_> = std::iter::successors(Some(Hop::Take(wanted)), before).collect();
                route.reverse();
                return Some(route);
            }
            for (index, exchange) in self.choices(state) {
                let cost = f32::from_bits(bits) + exchange.cost / exchange.chance();
                let to = exchange.to.filter(|to| !came_by.contains_key(to));
                queue.extend(to.map(|to| Reverse((cost.to_bits(), to, Some(Hop::Take(index))))));
            }
        }
        None
    }
}

/// An edge, and those after it that are the only thing that can happen.
fn chain(board: &mut Board<'_>, map: &mut Map, from: NodeId, first: Edge) -> SmallVec<[Edge; 2]> {
    let mut chain = SmallVec::from_slice(&[first]);
    let mut at = first.to;
    while at != from
        && chain.len() < LONGEST
        && let Ok(&[only]) = map.expand(board.model, at)
        && !only.label.is_input()
        && only.to != at
    {
        chain.push(only);
        at = only.to;
    }
    chain
}
