//! Which steps are *one-way*: after them, what worked before never works again. Closing an account is, if none
//! can be opened twice. Freezing one that can be thawed is not.
//!
//! The *loss* of such a step is the part of all that can be tested around it that it shuts off, from 0 to 1.

use joust_core::RuleId;
use rustc_hash::FxHashMap;

use super::{
    draft::Draft,
    prospects::{Prospects, Reach, Scope, Scout, Subject, Witness},
    tuning::one_way as tuning,
};
use crate::strategy::Board;

#[derive(Default)]
struct Record {
    takes: u32,
    looks: u32,
    /// The looks that found a loss, and the latest loss.
    losses: u32,
    loss: f64,
    /// The count of inputs until which the latest loss is taken to stand.
    stands_until: u64,
}

impl Record {
    /// The part of the looks that found a loss.
    fn rate(&self) -> f64 {
        f64::from(self.losses) / f64::from(self.looks.max(1))
    }

    fn is_always_one_way(&self) -> bool {
        self.losses >= tuning::CONVINCED && self.rate() >= tuning::ALWAYS
    }

    fn is_sometimes_one_way(&self) -> bool {
        self.rate() >= tuning::SOMETIMES
    }
}

pub(super) struct OneWay {
    records: FxHashMap<RuleId, Record>,
    credit: i64,
    inputs: u64,
}

impl OneWay {
    pub(super) fn new() -> Self {
        Self { records: FxHashMap::default(), credit: tuning::CREDIT, inputs: 0 }
    }

    /// The greatest loss of any step that is known to be one-way.
    pub(super) fn worst_loss(&self) -> f64 {
        self.records
            .values()
            .filter(|record| record.is_sometimes_one_way())
            .map(|record| record.loss)
            .fold(0.0, f64::max)
    }

    /// The loss of a step that is about to be sent. Where there is a reset, a rule is not looked at before its
    /// first take, which covers it and shows its plainest bugs.
    pub(super) fn before(&mut self, board: &mut Board<'_>, scout: &mut Scout, draft: &Draft) -> Option<f64> {
        if scout.drafter.survey.rule(draft.rule).is_inert {
            return None;
        }
        let record = self.records.entry(draft.rule).or_default();
        let is_careful = board.settings.cost_of_reset().is_none() && record.takes < tuning::CAREFUL_TAKES;
        if !(record.is_sometimes_one_way() || is_careful) || !draft.works(board.model) {
            None
        } else if record.is_always_one_way() || self.inputs < record.stands_until {
            Some(record.loss)
        } else if self.credit > 0 || record.looks == 0 {
            self.look_at(board, scout, draft)
        } else {
            (2 * record.losses > record.looks).then_some(record.loss)
        }
    }

    /// The loss of a step that has been sent. A rule is looked at ever more rarely.
    pub(super) fn after(&mut self, board: &mut Board<'_>, scout: &mut Scout, sent: &Draft) -> Option<f64> {
        self.inputs += 1;
        self.credit = (self.credit + tuning::CREDIT_PER_STEP).min(tuning::CREDIT);
        if !sent.works(board.model) {
            return None;
        }
        let record = self.records.entry(sent.rule).or_default();
        record.takes += 1;
        if record.takes.is_power_of_two() && self.credit > 0 {
            self.look_at(board, scout, sent)
        } else {
            record.is_always_one_way().then_some(record.loss)
        }
    }

    /// The step may be what has spent the state.
    pub(super) fn suspect(&mut self, board: &mut Board<'_>, scout: &mut Scout, sent: &Draft) {
        if self.credit > 0 && !self.records.get(&sent.rule).is_some_and(Record::is_sometimes_one_way) {
            self.look_at(board, scout, sent);
        }
    }

    fn look_at(&mut self, board: &mut Board<'_>, scout: &mut Scout, draft: &Draft) -> Option<f64> {
        let subject = scout.subject(board, draft);
        let work = scout.work;
        let record = self.records.entry(draft.rule).or_default();
        let loss = match first_loss(board, scout, draft, &subject) {
            None => 0.0,
            // How much is lost takes the longest to find out, and seldom changes.
            Some(_) if record.losses >= tuning::CONVINCED => record.loss,
            Some(first) => loss(board, scout, draft, &subject, first),
        };
        self.credit -= scout.work - work;
        record.looks += 1;
        if loss < tuning::LEAST_LOSS {
            return None;
        }
        tracing::debug!(input = %board.model.labels().name(draft.input), loss, "there is no way back from this input");
        record.losses += 1;
        record.loss = loss;
        record.stands_until = self.inputs + tuning::PAUSE;
        Some(loss)
    }
}

/// What works right before a step, and what of it is found to work again afterwards.
struct FirstLoss {
    here: Vec<Witness>,
    after: Prospects,
}

/// `None` if that is all of it. A rule that only uses itself up, as a quota does, is no reason to wait.
fn first_loss(board: &mut Board<'_>, scout: &mut Scout, draft: &Draft, subject: &Subject) -> Option<FirstLoss> {
    let here: Vec<_> =
        scout.look(board, draft.from, subject, &[draft.rule], Reach::Here).working.into_values().collect();
    if here.is_empty() {
        return None;
    }
    let after = scout.look(board, draft.next, subject, &[], Reach::Until(&here));
    here.iter().any(|witness| !after.has(witness.rule, witness.scope)).then_some(FirstLoss { here, after })
}

/// Weighs all that is lost against what is kept and gained.
fn loss(board: &mut Board<'_>, scout: &mut Scout, draft: &Draft, subject: &Subject, first: FirstLoss) -> f64 {
    let FirstLoss { here, after } = first;
    let mut before = scout.look(board, draft.from, subject, &[draft.rule], Reach::Far);
    for witness in here {
        if !before.has(witness.rule, witness.scope) {
            before.working.insert(witness.rule, witness);
        }
    }
    let sought: Vec<_> = before.working.values().cloned().collect();
    let again = scout.look(board, draft.next, subject, &[], Reach::Until(&sought));
    let remains = |witness: &&Witness| after.has(witness.rule, witness.scope) || again.has(witness.rule, witness.scope);
    let lost = sought.iter().filter(|witness| !remains(witness)).count() as f64;
    let kept = sought.iter().filter(remains).filter(|witness| witness.scope == Scope::Subject).count() as f64;
    let gained = after.working.keys().filter(|&&rule| rule != draft.rule && !before.has(rule, Scope::Anywhere)).count();
    if lost == 0.0 { 0.0 } else { lost / (lost + gained as f64 + tuning::KEPT_WEIGHT * kept) }
}
