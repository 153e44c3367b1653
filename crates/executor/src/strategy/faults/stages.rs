//! Follows the run through the machine, and steers it to the checks that are still open.

use std::collections::VecDeque;

use joust_core::LabelId;
use rustc_hash::FxHashMap;

use super::{
    checks::Checks,
    lookahead::{self, Level},
    machine::{Hop, Machine},
    separator::Separator,
};
use crate::strategy::{Board, Choice, Last};

pub(super) struct Stages {
    pub machine: Machine,
    checks: Checks,
    separator: Separator,
    /// The state in which the current exchange began.
    pub at: Option<usize>,
    /// The exchanges that the steps since then are the start of, and how many steps those are.
    begun: Vec<usize>,
    progress: usize,
    pub route: VecDeque<Hop>,
    /// Routes made to an exchange for a check that stayed open, at this level.
    visits: FxHashMap<usize, u32>,
    avoided: usize,
    /// Suspects that no test is sure to tell from the true target.
    pub inseparable: usize,
}

impl Stages {
    pub(super) fn new(machine: Machine, board: &Board<'_>) -> Self {
        Self {
            checks: Checks::new(&machine, board.share),
            machine,
            separator: Separator::default(),
            at: None,
            begun: Vec::new(),
            progress: 0,
            route: VecDeque::new(),
            visits: FxHashMap::default(),
            avoided: 0,
            inseparable: 0,
        }
    }

    pub(super) fn is_within_exchange(&self) -> bool {
        self.progress > 0
    }

    pub(super) fn restarted(&mut self, board: &Board<'_>) {
        let mut route = std::mem::take(&mut self.route);
        self.lose_track(board);
        if route.pop_front() == Some(Hop::Reset) {
            self.route = route;
        }
        if board.avoided.rules.len() > std::mem::replace(&mut self.avoided, board.avoided.rules.len()) {
            for (exchange, kind) in self.machine.exchanges.iter_mut().zip(&self.machine.kinds) {
                exchange.is_dropped |= kind.is_among(&board.avoided.rules);
            }
            self.separator.invalidate();
        }
    }

    fn lose_track(&mut self, board: &Board<'_>) {
        self.checks.lose_track();
        self.route.clear();
        self.at = self.machine.state_at(board.referee.position());
        self.progress = 0;
    }

    /// The planned exchange did not happen.
    pub(super) fn miss(&mut self, tries: u32) {
        if let Some(&Hop::Take(planned)) = self.route.front() {
            let exchange = &mut self.machine.exchanges[planned];
            exchange.misses += 1;
            exchange.is_chancy = true;
            if exchange.misses >= tries * (exchange.hits + 1) {
                exchange.is_dropped = true;
                self.separator.invalidate();
            }
        }
        self.route.clear();
    }

    pub(super) fn saw(&mut self, board: &mut Board<'_>) {
        let Some(at) = self.at else { return self.lose_track(board) };
        if self.progress == 0 {
            self.begun.clear();
            self.begun.extend(self.machine.spans[at].clone());
        }
        let machine = &self.machine;
        let progress = self.progress;
        let word = |index: usize| &machine.words[machine.exchanges[index].word];
        self.begun
            .retain(|&index| word(index).get(progress).is_some_and(|&(label, guessed)| board.was(label, guessed)));
        self.progress += 1;
        let whole = self.begun.iter().copied().find(|&index| word(index).len() == self.progress);
        let here = || machine.state_at(board.referee.position());
        match whole {
            None if !self.begun.is_empty() => {}
            // A silence, or an output that crossed an input, which leaves the state as it was.
            None if progress == 0 && board.last != Last::Input && here() == Some(at) => self.progress = 0,
            None => {
                self.miss(board.settings.limits.tries);
                self.lose_track(board);
            }
            Some(taken) => {
                let here = here();
                let is_guess = word(taken).iter().any(|label| label.1);
                self.arrive(board, taken, here, is_guess);
            }
        }
    }

    fn arrive(&mut self, board: &Board<'_>, taken: usize, here: Option<usize>, is_guess: bool) {
        self.checks.credit(&self.machine, taken);
        let exchange = &mut self.machine.exchanges[taken];
        if exchange.to != here {
            if is_guess {
                // The SUT's own value is kept, so the guess led to a state that will not be seen.
                exchange.to = None;
                self.checks.waive(taken);
                self.separator.invalidate();
            } else {
                self.miss(board.settings.limits.tries);
            }
            return self.lose_track(board);
        }
        exchange.hits += 1;
        if self.route.front() == Some(&Hop::Take(taken)) {
            self.route.pop_front();
        } else {
            self.miss(board.settings.limits.tries);
        }
        self.at = here;
        self.progress = 0;
    }

    pub(super) fn follow_route(&self) -> Option<Choice> {
        Some(match *self.route.front()? {
            Hop::Reset => Choice::Reset,
            Hop::Take(index) if self.machine.exchanges[index].action == LabelId::DELTA => Choice::Observe,
            Hop::Take(index) => Choice::Send(self.machine.exchanges[index].action),
        })
    }

    /// Plans a route to an open check of the level, and tells whether there is one.
    pub(super) fn plan(&mut self, board: &mut Board<'_>, at: usize, level: Level) -> bool {
        let resets = [board.reset_cost, board.settings.cost_of_reset()];
        let near = lookahead::best(&self.machine, &mut self.checks, at, level, resets, board.random);
        self.route = near.or_else(|| self.far(board, at, level)).unwrap_or_default().into();
        if self.route.is_empty() {
            self.visits.clear();
        }
        !self.route.is_empty()
    }

    /// The nearest open check, when none is within sight of the beam.
    fn far(&mut self, board: &Board<'_>, at: usize, level: Level) -> Option<Vec<Hop>> {
        let Self { machine, checks, separator, visits, inseparable, .. } = self;
        if level == Level::Targets {
            let mut live = checks.shadows.iter().filter_map(|shadow| {
                Some((shadow.exchange as usize, separator.next(machine, at, shadow.at as usize)?))
            });
            if let Some((exchange, next)) = live.next_back() {
                let count = visits.entry(exchange).or_default();
                *count += 1;
                if *count <= board.settings.limits.tries * 50 {
                    return Some(vec![Hop::Take(next)]);
                }
            }
        }
        let most_visits = board.settings.limits.tries * if level == Level::Transitions { 1 } else { 50 };
        let mut route = machine.route(at, board.reset_cost, usize::MAX, |index| {
            visits.get(&index).is_none_or(|&count| count < most_visits)
                && match (level, machine.exchanges[index].to) {
                    (Level::Transitions, _) => checks.untaken[index],
                    (Level::Targets, Some(truth)) if checks.has_suspects(index) => {
                        let suspects = checks.suspects(machine, index);
                        while suspects
                            .pop_if(|other| separator.next(machine, truth, *other as usize).is_none())
                            .is_some()
                        {
                            *inseparable += 1;
                        }
                        !suspects.is_empty()
                    }
                    (Level::Targets, _) => false,
                    (Level::Pairs, _) => checks.open_second(machine, index).is_some(),
                }
        })?;
        if let Some(&Hop::Take(last)) = route.last() {
            *visits.entry(last).or_default() += 1;
            if level == Level::Pairs {
                route.extend(checks.open_second(machine, last).map(Hop::Take));
            }
        }
        Some(route)
    }

    /// Whether checks of the level are open that a reset would have given a way to.
    pub(super) fn has_open(&self, level: Level) -> bool {
        let live = (0..self.machine.spans.len()).flat_map(|state| self.machine.choices(state));
        live.map(|choice| choice.0).any(|index| match level {
            Level::Transitions => self.checks.untaken[index],
            Level::Targets => self.checks.has_suspects(index),
            Level::Pairs => self.checks.open_second(&self.machine, index).is_some(),
        })
    }
}
