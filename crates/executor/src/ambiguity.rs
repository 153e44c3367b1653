//! Inputs that cannot be sent because a message fits its output in several ways.
//!
//! Joust sends only what every explanation allows. If two readings of a message give an input two messages, neither
//! goes out, and a run would pass without ever having tested what follows.

use std::sync::Arc;

use fixedbitset::FixedBitSet;
use indexmap::IndexMap;
use joust_core::LabelId;
use joust_model::{Suspension, cut};

use crate::{
    record::summary::{Cause, Trouble},
    referee::Referee,
};

/// Listing a state's inputs is dear, so it is done this often in an episode at most.
const LOOKS: u32 = 8;
const SHOWN: usize = 100;

/// The latest output of an episode that has several readings.
struct Ambiguous {
    kind: usize,
    readings: [Arc<str>; 2],
}

#[derive(Default)]
pub(crate) struct Ambiguities {
    /// The kinds of output in this episode.
    heard: FixedBitSet,
    /// By kind of input, the kinds of output after which it has been sent.
    sent_after: Vec<FixedBitSet>,
    latest: Option<Ambiguous>,
    looks: u32,
    /// By the kinds of an input and an output, why the one was held back after the other.
    withheld: IndexMap<(usize, usize), String>,
}

impl Ambiguities {
    pub(crate) fn restart(&mut self) {
        self.heard.clear();
        self.latest = None;
        self.looks = 0;
    }

    /// `fitting` are the labels of one message.
    pub(crate) fn note_output(&mut self, model: &Suspension, fitting: &[LabelId]) {
        let Some((&first, others)) = fitting.split_first() else { return };
        let labels = model.labels();
        let kind = labels.kind(first);
        self.heard.grow_and_insert(kind);
        if let Some(&second) = others.iter().find(|&&other| labels.kind(other) == kind) {
            self.latest = Some(Ambiguous { kind, readings: [first, second].map(|label| labels.name(label)) });
        }
    }

    pub(crate) fn note_input(&mut self, model: &Suspension, input: LabelId) {
        let kind = model.labels().kind(input);
        if self.sent_after.len() <= kind {
            self.sent_after.resize(kind + 1, FixedBitSet::new());
        }
        self.sent_after[kind].union_with(&self.heard);
    }

    fn was_sent_after(&self, input: usize, output: usize) -> bool {
        self.sent_after.get(input).is_some_and(|outputs| outputs.contains(output))
    }

    /// The tester is about to choose. An expression that fails here is reported if the run gets to it.
    pub(crate) fn note_position(&mut self, model: &mut Suspension, referee: &Referee) {
        let Some(output) = &self.latest else { return };
        if self.looks >= LOOKS || referee.position().len() < 2 || referee.outlook().deaf {
            return;
        }
        self.looks += 1;
        let mut moves = Vec::new();
        referee.position().iter().take(LOOKS as usize).for_each(|&state| _ = model.moves(state, &mut moves));
        let mut offered = IndexMap::<usize, Vec<LabelId>>::new();
        for step in moves.iter().filter(|step| step.label.is_input()) {
            offered.entry(model.labels().kind(step.label)).or_default().push(step.label);
        }
        for (kind, inputs) in offered {
            if !self.was_sent_after(kind, output.kind)
                && inputs.iter().all(|&input| referee.allows(model, input) == Ok(false))
            {
                let [one, other] = output.readings.each_ref().map(|reading| cut(reading, SHOWN));
                let reason = format!(
                    "`{}` was never sent after a message that reads as {one} and also as {other}\n\
                     give the captures types that leave one reading, as in `params: {{NAME: {{match: '[^ ;]*'}}}}`",
                    model.labels().stem(inputs[0])
                );
                self.withheld.entry((kind, output.kind)).or_insert(reason);
            }
        }
    }

    /// At the end of a run.
    pub(crate) fn trouble(&self) -> Option<Trouble> {
        let (_, reason) = self.withheld.iter().find(|((input, output), _)| !self.was_sent_after(*input, *output))?;
        Some(Trouble::new(Cause::Limit, reason))
    }
}
