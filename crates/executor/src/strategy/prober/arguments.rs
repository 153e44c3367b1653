//! The arguments of an input: values that are accepted, that the episode has had, or that a reply has offered.

use joust_model::{Choices, Random, Value, field_values};
use rand::{RngExt, seq::IndexedRandom};

use super::{
    catalogue::{Candidate, Catalogue, mentions},
    history::{Draft, Exchange, Offer},
    knowledge::Knowledge,
    offers,
    tuning::value as tuning,
};
use crate::{reply::is_distinctive, strategy::numbers::landmarks};

/// The latest exchanges that values are taken from.
const RECENT: usize = 40;
/// The weight of an offer that is long or has a name, beside that of a bare word.
const LIKELY_ID: f64 = 10.0;

/// What the arguments are for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    /// To meet what the episode has had.
    Mix,
    /// To be other than the last ones.
    Vary,
    /// To be accepted, since they set the scene.
    Prepare,
    /// To show as much of the state as can be.
    Read,
    /// To be among the first few, so that they meet by chance.
    Walk { scope: f64 },
}

/// How many of so many values a walk keeps to.
fn in_scope(count: f64, scope: f64) -> f64 {
    count.powf(scope).ceil().min(count)
}

/// The thing that a value names, or the last of several.
fn subject_in(value: &Value) -> Value {
    let last_word = value.as_str().filter(|text| text.contains(' ')).and_then(|text| field_values(text).last());
    last_word.unwrap_or(value.clone())
}

/// What a draw may look at.
pub(super) struct Arguments<'a> {
    pub catalogue: &'a Catalogue,
    pub history: &'a [Exchange],
    pub knowledge: &'a Knowledge,
    pub random: &'a mut Random,
}

impl<'a> Arguments<'a> {
    fn recent(&self) -> &'a [Exchange] {
        &self.history[self.history.len().saturating_sub(RECENT)..]
    }

    /// The recent exchanges that got no error.
    fn accepted(&self) -> impl DoubleEndedIterator<Item = &'a Exchange> {
        self.recent().iter().filter(|exchange| !exchange.answer.is_error())
    }

    fn offers(&self, candidate: &Candidate, parameter: usize) -> impl Iterator<Item = (&'a Offer, f64)> {
        let name = self.catalogue.name(candidate.kind, parameter);
        let all = self.recent().iter().flat_map(|exchange| &exchange.offers);
        all.map(move |offer| (offer, offers::chance(offer, name, &candidate.choices[parameter])))
            .filter(|offer| offer.1 > 0.0)
    }

    /// The value as the parameter takes it, if it does.
    fn admit(&self, candidate: &Candidate, parameter: usize, value: &Value) -> Option<Value> {
        let offered =
            || self.offers(candidate, parameter).any(|(offer, _)| offer.value == *value).then(|| value.clone());
        candidate.choices[parameter].member(value).or_else(offered)
    }

    /// Whether the input can be about this.
    pub(super) fn takes(&self, candidate: &Candidate, subject: &Value) -> bool {
        candidate.subject.is_some_and(|parameter| {
            self.admit(candidate, parameter, subject).is_some()
                || matches!(&candidate.choices[parameter], Choices::List(values) if values.iter().any(|value| mentions(value, subject)))
        })
    }

    fn naming(&mut self, candidate: &Candidate, parameter: usize, subject: &Value) -> Option<Value> {
        self.admit(candidate, parameter, subject).or_else(|| {
            let Choices::List(values) = &candidate.choices[parameter] else { return None };
            let naming: Vec<_> = values.iter().filter(|value| mentions(value, subject)).cloned().collect();
            self.listed(&naming, candidate.kind, parameter, Purpose::Mix)
        })
    }

    /// It is about `subject`, if it can be.
    pub(super) fn draft(&mut self, candidate: &Candidate, subject: Option<&Value>, purpose: Purpose) -> Option<Draft> {
        let mut draft = Draft { kind: candidate.kind, values: Vec::new(), subject: None };
        for parameter in 0..candidate.choices.len() {
            if candidate.subject != Some(parameter) {
                draft.values.push(self.value(candidate, parameter, purpose)?);
            } else if let Some(value) = subject.and_then(|subject| self.naming(candidate, parameter, subject)) {
                draft.subject = subject.cloned();
                draft.values.push(value);
            } else {
                let own = if let Purpose::Walk { .. } = purpose { purpose } else { Purpose::Vary };
                let value = self.value(candidate, parameter, own)?;
                draft.subject = Some(subject_in(&value));
                draft.values.push(value);
            }
        }
        self.follow_ids(candidate, &mut draft);
        Some(draft)
    }

    /// The exchange whose reply first had this argument, if it is none of the parameter's own.
    fn source(&self, candidate: &Candidate, parameter: usize, value: &Value) -> Option<&'a Exchange> {
        if candidate.choices[parameter].member(value).is_some() {
            return None;
        }
        self.history.iter().find(|exchange| exchange.offers.iter().any(|offer| offer.value == *value))
    }

    /// An id mostly goes with the other arguments of the input that got it, as a record does with its table.
    fn follow_ids(&mut self, candidate: &Candidate, draft: &mut Draft) {
        let mut sources =
            draft.values.iter().enumerate().filter_map(|(id, value)| Some((id, self.source(candidate, id, value)?)));
        let Some((id, source)) = sources.next_back() else { return };
        if !self.random.random_bool(tuning::WITH_ID) {
            return;
        }
        for parameter in 0..id {
            let Some(value) = self.namesake_in(&source.draft, candidate, parameter) else { continue };
            if candidate.subject == Some(parameter) {
                draft.subject = Some(subject_in(&value));
            }
            draft.values[parameter] = value;
        }
    }

    /// The example with an argument or two drawn anew. It stays about the same thing.
    pub(super) fn variation(&mut self, candidate: &Candidate, example: &Draft) -> Option<Draft> {
        let mut draft = self.again(candidate, example)?;
        let fresh = self.draft(candidate, draft.subject.as_ref(), Purpose::Mix)?;
        let differing: Vec<_> = (0..draft.values.len()).filter(|&own| draft.values[own] != fresh.values[own]).collect();
        let changed = differing.choose(self.random).copied();
        for parameter in differing {
            if Some(parameter) == changed || self.random.random_bool(tuning::ALSO_CHANGED) {
                draft.values[parameter] = fresh.values[parameter].clone();
            }
        }
        Some(draft)
    }

    /// Mostly a variation of arguments that are known to work.
    pub(super) fn promising(&mut self, candidate: &Candidate, subject: Option<&Value>) -> Option<Draft> {
        let mut draft = self.draft(candidate, subject, Purpose::Mix)?;
        let known = &self.knowledge.kinds[candidate.kind];
        if known.is_seldom_accepted() || !self.random.random_bool(tuning::VARIATION) {
            return Some(draft);
        }
        let examples = &known.examples;
        let example = if examples.is_empty() || self.random.random_bool(tuning::OF_PLAINEST) {
            &self.plainest(candidate)?.values
        } else {
            &examples[self.random.random_range(0..examples.len())]
        };
        let subjects: Vec<_> = self.recent().iter().filter_map(|exchange| exchange.draft.subject.as_ref()).collect();
        let names_subject = |value: &Value| subjects.iter().any(|subject| mentions(value, subject));
        let is_id = |&parameter: &usize| self.source(candidate, parameter, &draft.values[parameter]).is_some();
        let after_ids = (0..example.len()).rfind(is_id).map_or(0, |id| id + 1);
        for (parameter, value) in example.iter().enumerate().skip(after_ids) {
            if candidate.subject != Some(parameter) && !names_subject(&draft.values[parameter]) {
                draft.values[parameter] = value.clone();
            }
        }
        self.variation(candidate, &draft)
    }

    pub(super) fn plainest(&self, candidate: &Candidate) -> Option<Draft> {
        let values: Vec<_> = candidate.choices.iter().map(Choices::simplest).collect::<Option<_>>()?;
        Some(Draft {
            kind: candidate.kind,
            subject: candidate.subject.map(|parameter| subject_in(&values[parameter])),
            values,
        })
    }

    /// An earlier input, with ids of this episode in place of any from another.
    pub(super) fn again(&mut self, candidate: &Candidate, draft: &Draft) -> Option<Draft> {
        let mut again = draft.clone();
        for (parameter, value) in again.values.iter_mut().enumerate() {
            if self.admit(candidate, parameter, value).is_none() {
                *value = self.value(candidate, parameter, Purpose::Mix)?;
                if candidate.subject == Some(parameter) {
                    again.subject = Some(value.clone());
                }
            }
        }
        Some(again)
    }

    fn value(&mut self, candidate: &Candidate, parameter: usize, purpose: Purpose) -> Option<Value> {
        let choices = &candidate.choices[parameter];
        let known = &self.knowledge.kinds[candidate.kind];
        if purpose == Purpose::Mix
            && known.is_seldom_accepted()
            && self.random.random_bool(tuning::WITH_ID)
            && let Some(value) = self.namesake(candidate, parameter)
        {
            return Some(value);
        }
        let offered: Vec<_> = self.offers(candidate, parameter).collect();
        let weight = |(offer, chance): &(&Offer, f64)| {
            let form = if is_distinctive(&offer.value) || offer.key.is_some() { LIKELY_ID } else { 1.0 };
            form * self.catalogue.overlap(candidate.kind, offer.source)
                * (chance * known.accepts(parameter, offer)).powi(3)
        };
        if let Ok((offer, chance)) = offered.choose_weighted(self.random, weight)
            && self.random.random_bool(*chance)
        {
            return Some(choices.member(&offer.value).unwrap_or(offer.value.clone()));
        }
        if purpose == Purpose::Mix
            && self.random.random_bool(tuning::REUSE)
            && let Some(value) = self.had(candidate, parameter)
        {
            return Some(value);
        }
        match (choices, purpose) {
            (Choices::List(values), Purpose::Walk { scope }) => {
                let first = &values[..in_scope(values.len() as f64, scope) as usize];
                self.listed(first, candidate.kind, parameter, purpose)
            }
            (Choices::List(values), _) => self.listed(values, candidate.kind, parameter, purpose),
            (&Choices::Range { low, high }, Purpose::Walk { scope }) => {
                let plainest = 0.clamp(low, high);
                let reach = in_scope((high - low + 1) as f64, scope) as i128 - 1;
                Some(Value::Int(self.random.random_range(low.max(plainest - reach)..=high.min(plainest + reach))))
            }
            (&Choices::Range { low, high }, _) => Some(Value::Int(self.number(low, high))),
            (Choices::Strings(_) | Choices::Record(_) | Choices::Schema(_), _) => choices.draw_with_ends(self.random),
        }
    }

    /// The argument of this name in the latest accepted input that has one.
    fn namesake(&self, candidate: &Candidate, parameter: usize) -> Option<Value> {
        self.accepted().rev().find_map(|exchange| self.namesake_in(&exchange.draft, candidate, parameter))
    }

    fn namesake_in(&self, draft: &Draft, candidate: &Candidate, parameter: usize) -> Option<Value> {
        let name = self.catalogue.name(candidate.kind, parameter);
        let same = (0..draft.values.len()).find(|&own| self.catalogue.name(draft.kind, own) == name)?;
        self.admit(candidate, parameter, &draft.values[same])
    }

    /// A subject of the episode, or a word that another input has had, if the parameter takes one.
    fn had(&mut self, candidate: &Candidate, parameter: usize) -> Option<Value> {
        let choices = &candidate.choices[parameter];
        let subjects: Vec<_> = self.accepted().filter_map(|exchange| exchange.draft.subject.as_ref()).collect();
        let mut had: Vec<_> = subjects.iter().filter_map(|subject| choices.member(subject)).collect();
        if let Choices::List(values) = choices {
            let names_one = |value: &&Value| subjects.iter().any(|own| value != own && mentions(value, own));
            had.extend(values.iter().filter(names_one).cloned());
        }
        if had.is_empty() && self.catalogue.is_shared(candidate.kind, parameter) {
            let writes = self.accepted().filter(|exchange| self.knowledge.kinds[exchange.draft.kind].is_sure_write());
            for value in writes.flat_map(|exchange| &exchange.draft.values).filter(|value| **value != Value::text("")) {
                had.extend(choices.member(value));
                let words = value.as_str().filter(|text| text.contains(' ')).into_iter().flat_map(field_values);
                had.extend(words.filter_map(|word| choices.member(&Value::from_bytes(&word.to_bytes()))));
            }
        }
        let known = &self.knowledge.kinds[candidate.kind];
        had.retain(|value| {
            known.values.get(&(parameter, value.clone())).is_none_or(|own| own.valid.given(1.0) > tuning::REFUSED * 2.0)
        });
        had.choose(self.random).cloned()
    }

    /// Each value gets its turns, and one that is refused gets fewer.
    fn listed(&mut self, values: &[Value], kind: usize, parameter: usize, purpose: Purpose) -> Option<Value> {
        let known = &self.knowledge.kinds[kind];
        let of = |value: &Value| known.values.get(&(parameter, value.clone())).copied().unwrap_or_default();
        let usual = known.valid.given(1.0);
        let is_widest = purpose == Purpose::Read && self.random.random_bool(tuning::WIDEST);
        let longest = values.iter().map(|value| of(value).length.given(0.0)).fold(1.0, f64::max);
        let most_told = values.iter().map(|value| of(value).told.given(0.0)).fold(f64::EPSILON, f64::max);
        let weight = |value: &Value| {
            let valid = (of(value).valid.given(usual) / usual).min(1.0);
            match purpose {
                _ if is_widest => (of(value).length.given(longest / 2.0) / longest).powi(4) * valid,
                Purpose::Prepare | Purpose::Read => valid.powi(4),
                Purpose::Walk { .. } => valid.max(tuning::REFUSED),
                Purpose::Mix | Purpose::Vary => {
                    let telling = tuning::IDLE + (1.0 - tuning::IDLE) * of(value).told.given(most_told) / most_told;
                    (valid * valid * telling).max(tuning::REFUSED) * (1.0 + 1.0 / (1.0 + of(value).valid.tries))
                }
            }
        };
        values.choose_weighted(self.random, weight).ok().cloned()
    }

    fn number(&mut self, low: i128, high: i128) -> i128 {
        if self.random.random_bool(tuning::LANDMARK)
            && let Ok(landmark) =
                landmarks(low, high, &self.catalogue.survey.constants).choose_weighted(self.random, |own| own.1)
        {
            return landmark.0;
        }
        let offered = self.recent().iter().flat_map(|exchange| &exchange.offers).map(|offer| &offer.value);
        let values = self.recent().iter().flat_map(|exchange| &exchange.draft.values).chain(offered);
        let had: Vec<_> = values.filter_map(Value::as_int).filter(|number| (low..=high).contains(number)).collect();
        match had.choose(self.random) {
            Some(number) if self.random.random_bool(tuning::NEAR) => {
                (number + self.random.random_range(-1..=1)).clamp(low, high)
            }
            _ => self.random.random_range(low..=high),
        }
    }
}
