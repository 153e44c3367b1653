//! Executes stored test cases.

use std::sync::Arc;

use joust_core::{LabelId, ModelError, StateId, Target};
use joust_model::count;
use rustc_hash::FxHashMap;

use super::{Board, Choice, Strategy};
use crate::{
    coverage::Share,
    record::summary::{Cause, Findings, Trouble},
    settings::Suite,
};

/// Outputs that a test has no branch for and that change nothing, before the try is given up.
const MAX_STRAYS: u32 = 1000;

pub(super) struct SuiteRunner {
    suite: Arc<Suite>,
    labels: FxHashMap<String, LabelId>,
    /// The tests to run, last first.
    waiting: Vec<usize>,
    total: usize,
    passed: usize,
    /// `None` once a race has led off the test.
    at: Option<Target>,
    position: Vec<StateId>,
    tries: u32,
    strays: u32,
}

impl SuiteRunner {
    pub(super) fn new(suite: Arc<Suite>, share: Share) -> Self {
        let automaton = &suite.automaton;
        let labels = automaton.labels().map(|label| (automaton.name(label).to_owned(), label)).collect();
        let waiting: Vec<_> =
            (0..suite.tests.len()).rev().filter(|&test| share.owns(test, suite.tests.len())).collect();
        Self {
            suite,
            labels,
            total: waiting.len(),
            waiting,
            passed: 0,
            at: None,
            position: Vec::new(),
            tries: 0,
            strays: 0,
        }
    }
}

impl Strategy for SuiteRunner {
    fn choose(&mut self, board: &mut Board<'_>) -> Result<Choice, ModelError> {
        let Some(&test) = self.waiting.last() else { return Ok(Choice::Stop) };
        if let Some(Target::State(state)) = self.at {
            let Some(input) = self.suite.tests[test].input(state) else { return Ok(Choice::Observe) };
            if let Some(input) = board.model.alphabet().parse(self.suite.automaton.name(input))
                && board.referee.allows(board.model, input)?
            {
                return Ok(Choice::Send(input));
            }
        }
        if self.at == Some(Target::Pass) {
            self.passed += 1;
            self.tries = 0;
            self.waiting.pop();
        }
        Ok(if self.waiting.is_empty() { Choice::Stop } else { Choice::Reset })
    }

    /// The test's own `fail` is not a verdict: where the referee accepts the step, it was a race.
    fn saw(&mut self, board: &mut Board<'_>) -> Result<(), ModelError> {
        let (Some(at), Some(&test)) = (self.at, self.waiting.last()) else { return Ok(()) };
        let alphabet = board.model.alphabet();
        let known = board.labels.iter().filter_map(|&label| self.labels.get(&*alphabet.name(label)));
        let next = known.filter_map(|&label| self.suite.tests[test].step(at, label)).find(|&next| next != Target::Fail);
        let position = board.referee.position();
        self.strays += u32::from(next.is_none());
        let stays = position == self.position && self.strays < MAX_STRAYS;
        self.at = next.or(stays.then_some(at));
        self.position = position.to_vec();
        Ok(())
    }

    fn restarted(&mut self, board: &mut Board<'_>) -> Result<(), ModelError> {
        if self.tries >= board.settings.limits.tries {
            self.tries = 0;
            self.waiting.pop();
        }
        self.tries += 1;
        self.strays = 0;
        self.position = board.referee.position().to_vec();
        self.at = self.waiting.last().map(|&test| self.suite.tests[test].root());
        Ok(())
    }

    fn report(&mut self, board: &mut Board<'_>, findings: &mut Findings) {
        if self.passed < self.total {
            let reason = format!(
                "{} of {} ran to the end: races led off the others, or a limit came first",
                self.passed,
                count(self.total, "test case")
            );
            findings.add_trouble(Trouble::new(Cause::Diverged, reason));
        } else if board.share.count == 1 {
            findings.notes.push(format!("{} passed", count(self.total, "test case")));
        }
    }
}
