//! Steers the SUT along a recorded trace, or along an edited one.

use joust_core::{LabelId, ModelError, StateId, Suspension};
use rustc_hash::FxHashMap;

use super::{Board, Choice, Strategy};
use crate::{
    record::{event::StepKind, failure::Failure},
    referee::{Referee, Ruling, review::labels_of},
    settings::Settings,
    strategy::Last,
};

/// Outputs that are sat through while waiting for a cue.
const PATIENCE: u32 = 30;

/// An input to send, or an output or δ to wait for.
#[derive(Clone, Debug)]
pub(crate) struct Cue {
    pub label: LabelId,
    /// Where the specification was before it. Empty for a cue that was not recorded.
    pub from: Vec<StateId>,
    /// The tester had no say there.
    pub is_reply: bool,
}

/// A failure as something to do again.
#[derive(Clone, Debug, Default)]
pub(crate) struct Scenario {
    pub cues: Vec<Cue>,
    /// Where the specification was when the SUT went wrong.
    pub end: Vec<StateId>,
    /// The wrong step was not a reply, so it has to be waited for.
    pub ends_in_wait: bool,
    /// An input raced, or the SUT had a choice.
    pub is_chancy: bool,
    /// The specification has the whole trace up to the wrong step.
    pub is_whole: bool,
}

impl Scenario {
    pub(crate) fn of(model: &mut Suspension, settings: &Settings, failure: &Failure) -> Result<Self, ModelError> {
        let mut referee = Referee::new(model, settings.policy, settings.timeouts)?;
        let mut scenario = Self { is_whole: failure.omitted == 0, ..Self::default() };
        for step in failure.steps.iter().take(failure.culprit).map(|step| step.revealed(&settings.secrets)) {
            let (from, outlook) = (referee.position().to_vec(), referee.outlook());
            scenario.is_chancy |= from.len() != 1 || (outlook.speaks && !outlook.deaf) || !referee.is_settled();
            let mut labels = labels_of(model, &step).1.into_iter();
            // An output that overtook an input is chance, and is not waited for.
            let label = labels.find(|&label| {
                step.kind == StepKind::Input || from.iter().any(|&state| model.allows(state, label) == Ok(true))
            });
            if referee.review(model, &step)? != Some(Ruling::Conforms) {
                scenario.is_whole = false;
                break;
            }
            scenario.cues.extend(label.map(|label| Cue { label, from, is_reply: outlook.deaf }));
        }
        let outlook = referee.outlook();
        scenario.is_chancy |= outlook.speaks && !outlook.deaf;
        (scenario.end, scenario.ends_in_wait) = (referee.position().to_vec(), !outlook.deaf);
        Ok(scenario)
    }
}

/// Plays a list of cues once.
pub(crate) struct Script {
    /// Last first.
    cues: Vec<LabelId>,
    /// An awaited output that does not come ends the play, instead of being skipped.
    is_strict: bool,
    /// Outputs to sit through after the last cue.
    closing: u32,
    patience: u32,
    /// What the SUT invented this time, for each value that it invented before.
    renamed: FxHashMap<String, String>,
    has_diverged: bool,
    /// An input was replaced by one that is only like it.
    has_improvised: bool,
}

impl Script {
    pub(crate) fn new(cues: &[LabelId], ends_in_wait: bool, is_strict: bool) -> Self {
        Self {
            cues: cues.iter().rev().copied().collect(),
            is_strict,
            closing: if ends_in_wait { PATIENCE } else { u32::from(is_strict) },
            has_improvised: false,
            patience: PATIENCE,
            renamed: FxHashMap::default(),
            has_diverged: false,
        }
    }

    /// Whether the SUT was taken along the very cues.
    pub(super) fn was_followed(&self) -> bool {
        !self.has_diverged && !self.has_improvised
    }

    /// The input as it has to be sent now: with this run's ids and computed values.
    fn adapt(&mut self, board: &mut Board<'_>, input: LabelId) -> Result<Option<LabelId>, ModelError> {
        let alphabet = board.model.alphabet();
        let (stem, recorded) = (alphabet.stem(input), alphabet.arguments(input));
        let wanted: Vec<_> = recorded.iter().map(|old| self.renamed.get(old).unwrap_or(old).clone()).collect();
        let renamed = alphabet.parse(&format!("{stem}({})", wanted.join(", "))).filter(|_| wanted != recorded);
        for label in renamed.into_iter().chain([input]) {
            if board.allows(label)? {
                return Ok(Some(label));
            }
        }
        let mut moves = Vec::new();
        if board.may_send() && !recorded.is_empty() {
            board.model.moves(board.referee.position()[0], &mut moves)?;
        }
        let alphabet = board.model.alphabet();
        let alike = moves.iter().map(|step| step.label).filter(|&label| alphabet.stem(label) == stem);
        let nearest = alike.min_by_key(|&label| {
            alphabet.arguments(label).iter().zip(&wanted).map(|(a, b)| a != b).collect::<Vec<_>>()
        });
        match nearest {
            Some(label) if board.allows(label)? => {
                self.has_improvised = true;
                Ok(Some(label))
            }
            _ => Ok(None),
        }
    }

    fn advance(&mut self, index: usize) {
        self.cues.remove(index);
        self.patience = PATIENCE;
    }
}

impl Strategy for Script {
    fn choose(&mut self, board: &mut Board<'_>) -> Result<Choice, ModelError> {
        let outlook = board.referee.outlook();
        let may_hear = (outlook.speaks || outlook.deaf) && self.patience > 0;
        while let Some(&cue) = self.cues.last().filter(|_| !self.has_diverged) {
            if cue.is_input()
                && let Some(input) = self.adapt(board, cue)?
            {
                return Ok(Choice::Send(input));
            }
            if may_hear || (cue == LabelId::DELTA && self.patience > 0) {
                return Ok(Choice::Observe);
            }
            self.has_diverged = cue.is_input() || self.is_strict;
            self.advance(self.cues.len() - 1);
        }
        // Where the tester has no say, the wrong step may still be ahead, even behind a silence.
        let is_closing = !self.has_diverged && (self.closing > 0 || (outlook.deaf && self.patience > 0));
        Ok(if is_closing { Choice::Observe } else { Choice::Stop })
    }

    fn saw(&mut self, board: &mut Board<'_>) -> Result<(), ModelError> {
        let Some(last) = self.cues.len().checked_sub(1) else {
            self.closing = if board.last == Last::Silence { 0 } else { self.closing.saturating_sub(1) };
            self.patience = self.patience.saturating_sub(1);
            return Ok(());
        };
        // Outputs in a row may come in another order, as they do from several connections.
        let awaited = self.cues.iter().enumerate().rev().take_while(|(index, cue)| cue.is_output() || *index == last);
        let found = awaited.take(8).find(|(_, cue)| board.was(**cue, true)).map(|(index, &cue)| (index, cue));
        match found {
            Some((index, cue)) => {
                let alphabet = board.model.alphabet();
                let seen = board.labels.iter().find(|&&label| alphabet.stem(label) == alphabet.stem(cue));
                let pairs = alphabet
                    .arguments(cue)
                    .into_iter()
                    .zip(seen.map(|&label| alphabet.arguments(label)).unwrap_or_default());
                self.renamed.extend(pairs.filter(|(old, new)| cue.is_output() && old != new));
                self.advance(index);
            }
            None if board.last == Last::Silence && self.cues[last].is_output() => self.patience = 0,
            None => self.patience = self.patience.saturating_sub(1),
        }
        Ok(())
    }

    fn restarted(&mut self, _: &mut Board<'_>) -> Result<(), ModelError> {
        Ok(())
    }

    fn cut_short(&mut self, _: &Board<'_>) {
        self.has_diverged = true;
    }
}
