//! The arguments of an input: values that are accepted, that the episode has had, or that a reply has offered.

use std::sync::Arc;

use joust_model::{Choices, Random, Survey, Value, field_values};
use rand::{RngExt, seq::IndexedRandom};
use rustc_hash::FxHashMap;

use super::{
    history::{Answer, Draft, Exchange, Offer},
    knowledge::Knowledge,
    tuning::value as tuning,
};
use crate::{
    reply::{is_distinctive, names_id},
    strategy::numbers::landmarks,
};

/// The most values that one reply offers, and the latest exchanges that values are taken from.
const MAX_OFFERS: usize = 16;
const RECENT: usize = 40;

/// What the arguments are for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    /// To meet what the episode has had.
    Mix,
    /// To be other than the last ones.
    Vary,
    /// To show as much of the state as can be.
    Read,
}

/// The values in a reply that the tester has not sent.
pub(super) fn offers(reply: &Value, is_sent: &dyn Fn(&[u8]) -> bool) -> Vec<Offer> {
    fn collect(value: &Value, key: Option<&Arc<str>>, out: &mut Vec<Offer>) {
        match value {
            _ if out.len() >= 4 * MAX_OFFERS => {}
            Value::List(items) => items.iter().for_each(|item| collect(item, key, out)),
            Value::Map(members) => {
                for (name, member) in members.iter() {
                    collect(member, if let Value::Text(name) = name { Some(name) } else { None }, out);
                }
            }
            Value::Text(text) if text.contains([' ', '/', '=']) => {
                out.extend(field_values(text).map(|value| Offer { value, key: key.cloned() }));
            }
            Value::Text(_) | Value::Int(_) | Value::Wide(_) => {
                out.push(Offer { value: value.clone(), key: key.cloned() })
            }
            _ => {}
        }
    }
    let mut offers = Vec::new();
    collect(reply, None, &mut offers);
    offers.retain(|offer| offer.key.as_deref().is_some_and(names_id) || !is_sent(&offer.value.to_bytes()));
    offers.truncate(MAX_OFFERS);
    offers
}

fn has_digit(value: &Value) -> bool {
    value.to_bytes().iter().any(u8::is_ascii_digit)
}

fn is_number(value: &Value) -> bool {
    value.as_float().is_some() || value.as_str().is_some_and(|text| text.parse::<f64>().is_ok())
}

/// The chance that a parameter takes a value which a reply has offered. A size or an offset must not get a time.
fn chance_of(offer: &Offer, name: &str, choices: &Choices) -> f64 {
    let key = offer.key.as_deref();
    let is_id = key.map_or(has_digit(&offer.value) || offer.value.to_bytes().len() >= 8, names_id);
    if (key == Some(name) && !choices.member(&offer.value).is_some_and(|_| !names_id(name)))
        || (names_id(name) && is_id)
    {
        return tuning::NAMED_ID;
    }
    let Choices::List(own) = choices else { return 0.0 };
    let is_made_up = |value: &Value| has_digit(value) && !is_number(value) && !value.to_bytes().contains(&b' ');
    let is_for_ids = own.len() == 1 || 2 * own.iter().filter(|value| is_made_up(value)).count() >= own.len();
    if is_for_ids && is_made_up(&offer.value) && is_distinctive(&offer.value) { tuning::LIKE_ID } else { 0.0 }
}

pub(super) struct Arguments {
    survey: Arc<Survey>,
    /// By name: how many kinds of input have the parameter.
    pub sharers: FxHashMap<Arc<str>, usize>,
    landmarks: FxHashMap<[i128; 2], Vec<(i128, f32)>>,
}

/// What a draw may look at.
pub(super) struct Sources<'a> {
    pub history: &'a [Exchange],
    pub knowledge: &'a Knowledge,
    pub random: &'a mut Random,
}

impl Arguments {
    pub(super) fn new(survey: Arc<Survey>) -> Self {
        let mut sharers = FxHashMap::default();
        for parameter in survey.kinds.iter().flat_map(|kind| &kind.parameters) {
            *sharers.entry(parameter.name.clone()).or_default() += 1;
        }
        Self { survey, sharers, landmarks: FxHashMap::default() }
    }

    fn name(&self, kind: usize, parameter: usize) -> &str {
        &self.survey.kinds[kind].parameters[parameter].name
    }

    /// Whether the first parameter names what the input is about.
    pub(super) fn has_subject(&self, kind: usize, choices: &[Choices]) -> bool {
        match choices.first() {
            Some(Choices::List(_) | Choices::Strings(_)) => true,
            Some(range @ Choices::Range { .. }) => range.count() <= Some(tuning::FEW) || names_id(self.name(kind, 0)),
            Some(Choices::Record(_)) | None => false,
        }
    }

    /// The value as the parameter takes it, if it does.
    pub(super) fn admit(
        &self,
        kind: usize,
        parameter: usize,
        choices: &Choices,
        value: &Value,
        history: &[Exchange],
    ) -> Option<Value> {
        let is_offered = || {
            let mut offers = history.iter().flat_map(|exchange| &exchange.offers);
            offers.any(|offer| offer.value == *value && chance_of(offer, self.name(kind, parameter), choices) > 0.0)
        };
        choices.member(value).or_else(|| is_offered().then(|| value.clone()))
    }

    /// `subject` is for the first parameter, if that takes it.
    pub(super) fn draft(
        &mut self,
        kind: usize,
        choices: &[Choices],
        subject: Option<&Value>,
        purpose: Purpose,
        sources: &mut Sources<'_>,
    ) -> Option<Draft> {
        let has_subject = self.has_subject(kind, choices);
        let mut values = Vec::new();
        for (parameter, own) in choices.iter().enumerate() {
            let is_subject = parameter == 0 && has_subject;
            let given =
                subject.filter(|_| is_subject).and_then(|value| self.admit(kind, 0, own, value, sources.history));
            let purpose = if is_subject { Purpose::Vary } else { purpose };
            values.push(given.or_else(|| self.value(kind, parameter, own, purpose, sources))?);
        }
        Some(Draft { kind, subject: values.first().filter(|_| has_subject).cloned(), values })
    }

    pub(super) fn value(
        &mut self,
        kind: usize,
        parameter: usize,
        choices: &Choices,
        purpose: Purpose,
        sources: &mut Sources<'_>,
    ) -> Option<Value> {
        let name = self.name(kind, parameter);
        let recent = &sources.history[sources.history.len().saturating_sub(RECENT)..];
        let offered =
            recent.iter().flat_map(|exchange| &exchange.offers).map(|offer| (offer, chance_of(offer, name, choices)));
        let offered: Vec<_> = offered.filter(|(_, chance)| *chance > 0.0).collect();
        let likeliest = |(offer, chance): &(&Offer, f64)| {
            chance * if is_distinctive(&offer.value) || offer.key.is_some() { 10.0 } else { 1.0 }
        };
        if let Ok((offer, chance)) = offered.choose_weighted(sources.random, likeliest)
            && sources.random.random_bool(*chance)
        {
            return Some(choices.member(&offer.value).unwrap_or(offer.value.clone()));
        }
        let is_shared =
            self.sharers.get(name).is_some_and(|&kinds| kinds >= tuning::SHARED_BY) || self.survey.kinds.len() < 20;
        if purpose != Purpose::Vary && is_shared && sources.random.random_bool(tuning::REUSE) {
            let accepted = recent.iter().filter(|exchange| exchange.answer != Answer::Error);
            let had: Vec<_> = accepted
                .flat_map(|exchange| &exchange.draft.values)
                .filter_map(|value| choices.member(value))
                .collect();
            if let Some(value) = had
                .choose(sources.random)
                .filter(|_| purpose == Purpose::Mix || !matches!(choices, Choices::List(_)) || parameter == 1)
            {
                return Some(value.clone());
            }
        }
        match choices {
            Choices::List(values) => listed(values, kind, parameter, purpose, sources),
            &Choices::Range { low, high } => Some(Value::Int(self.number(low, high, recent, sources.random))),
            Choices::Strings(_) | Choices::Record(_) => choices.draw_with_ends(sources.random),
        }
    }

    fn number(&mut self, low: i128, high: i128, recent: &[Exchange], random: &mut Random) -> i128 {
        let special = self.landmarks.entry([low, high]).or_insert_with(|| landmarks(low, high, &self.survey.constants));
        if random.random_bool(tuning::LANDMARK)
            && let Ok(landmark) = special.choose_weighted(random, |landmark| landmark.1)
        {
            return landmark.0;
        }
        let values = recent
            .iter()
            .flat_map(|exchange| exchange.draft.values.iter().chain(exchange.offers.iter().map(|offer| &offer.value)));
        let had: Vec<_> = values.filter_map(Value::as_int).filter(|number| (low..=high).contains(number)).collect();
        match had.choose(random) {
            Some(number) if random.random_bool(tuning::NEAR) => (number + random.random_range(-1..=1)).clamp(low, high),
            _ => random.random_range(low..=high),
        }
    }
}

/// Each value gets its turns, and one that is refused gets fewer.
fn listed(
    values: &[Value],
    kind: usize,
    parameter: usize,
    purpose: Purpose,
    sources: &mut Sources<'_>,
) -> Option<Value> {
    let known = &sources.knowledge.kinds[kind];
    let of = |value: &Value| known.values.get(&(parameter, value.clone())).copied().unwrap_or_default();
    let usual = known.accepted.given(1.0);
    let weight = |value: &Value| {
        let accepted = (of(value).accepted.given(1.0) / usual).clamp(tuning::REFUSED, 1.0);
        accepted * accepted.max(0.5) * if of(value).accepted.tries() == 0.0 { 2.0 } else { 1.0 }
    };
    let widest = |value: &Value| (of(value).length.given(1.0)).powi(4);
    if purpose == Purpose::Read && sources.random.random_bool(tuning::WIDEST) {
        return values.choose_weighted(sources.random, widest).ok().cloned();
    }
    values.choose_weighted(sources.random, weight).ok().cloned()
}
