//! A mismatch in words: its kind, what tells it from others, and the rule that would accept it.

use std::hash::{Hash, Hasher};

use joust_model::{PathStep, Value, cut, fields, printable, resp};
use rustc_hash::FxHasher;

use super::{
    diff::{Mismatch, Part, Sort, number},
    noise::{Origin, in_any_item},
};
use crate::{
    protocol::Protocol,
    record::difference::{Difference, DifferenceKind},
    reply::{Reaction, Reply, first_field, hash_of},
};

const SHOWN: usize = 200;

/// Two reactions to one input that no rule and no noise reconciles.
pub(super) struct Contrast<'a> {
    pub input: &'a str,
    /// The message of the input.
    pub request: &'a [u8],
    pub sut: &'a Reaction,
    pub reference: &'a Reaction,
    /// Never empty.
    pub mismatches: &'a [Mismatch],
}

fn shown(value: &Option<Value>) -> String {
    value.as_ref().map_or("nothing".to_owned(), |value| printable(&cut(&value.to_string(), SHOWN)))
}

/// The next number above with one digit that is not zero.
fn rounded_up(gap: f64) -> String {
    if gap == 0.0 {
        return "0".to_owned();
    }
    let exponent = gap.log10().floor();
    let digit = (gap / 10f64.powf(exponent) - 1e-9).ceil();
    format!("{digit}e{exponent}").parse::<f64>().unwrap_or(gap).to_string()
}

fn yaml_list(items: impl Iterator<Item = String>) -> String {
    let quoted: indexmap::IndexSet<_> = items.map(|item| format!("'{}'", item.replace('\'', "''"))).collect();
    let joined = Vec::from_iter(quoted.iter().cloned()).join(", ");
    if quoted.len() == 1 { joined } else { format!("[{joined}]") }
}

impl<'a> Contrast<'a> {
    /// The texts of the first, if all that differs is errors within the replies, as in those to a transaction.
    fn inner_errors(&self) -> Option<[&str; 2]> {
        let texts = |mismatch: &'a Mismatch| {
            let [own, other] =
                [&mismatch.left, &mismatch.right].map(|value| str::from_utf8(resp::error_text(value.as_ref()?)?).ok());
            Some([own?, other?])
        };
        self.mismatches.iter().map(texts).reduce(|first, other| other.and(first))?
    }

    pub(super) fn kind(&self) -> DifferenceKind {
        let Some(sut) = self.sut.reply() else { return DifferenceKind::NoReply };
        let Some(reference) = self.reference.reply() else { return DifferenceKind::WrongData };
        if let Some([own, other]) = self.inner_errors() {
            return if first_field(own) == first_field(other) {
                DifferenceKind::ErrorText
            } else {
                DifferenceKind::ErrorKind
            };
        }
        match (sut.error_kind(), reference.error_kind()) {
            _ if self.mismatches[0].place.part == Part::Encoding => DifferenceKind::Encoding,
            (Some(own), Some(other)) if own == other => DifferenceKind::ErrorText,
            // A server that has failed may have done half of the work.
            (Some(_), Some(_)) if sut.status >= Some(500) => DifferenceKind::ExtraError,
            (Some(_), Some(_)) => DifferenceKind::ErrorKind,
            (Some(_), None) => DifferenceKind::ExtraError,
            (None, Some(_)) => DifferenceKind::MissingError,
            (None, None) if self.mismatches.iter().all(|mismatch| mismatch.sort == Sort::Order) => {
                DifferenceKind::WrongOrder
            }
            (None, None) => DifferenceKind::WrongData,
        }
    }

    /// An error without what it repeats of the request, and without its numbers.
    fn gist(&self, reply: Option<&Reply>) -> u64 {
        let request = String::from_utf8_lossy(self.request).to_lowercase();
        let repeated: Vec<_> = fields(&request).into_iter().map(|range| &request[range]).collect();
        let whole = || {
            reply.map(|reply| resp::error_text(&reply.value).map_or(reply.value.clone(), Value::from_bytes).to_string())
        };
        let text = self.inner_errors().map(|[own, _]| own.to_owned()).or_else(whole).unwrap_or_default().to_lowercase();
        let mut hasher = FxHasher::default();
        reply.map(|reply| reply.status).hash(&mut hasher);
        // What an error quotes is the request's, however it is cut into fields.
        for unquoted in text.split(['\'', '`']).step_by(2) {
            let own = fields(unquoted).into_iter().map(|range| &unquoted[range]);
            let is_own = |field: &&str| {
                !field.contains(|c: char| c.is_ascii_digit()) && (field.len() > 1 && !repeated.contains(field))
            };
            own.filter(is_own).for_each(|field| field.hash(&mut hasher));
        }
        hasher.finish()
    }

    /// The same for differences that look alike. One error of the SUT's is one place in its code, whatever the input.
    pub(super) fn symptom(&self) -> String {
        let kind = self.kind();
        let [sut, reference] = [self.sut, self.reference].map(Reaction::reply);
        let first = &self.mismatches[0];
        let detail = match kind {
            DifferenceKind::Encoding => hash_of((&first.left, &first.right)),
            DifferenceKind::ErrorKind | DifferenceKind::ErrorText => self.gist(sut),
            DifferenceKind::MissingError => hash_of((self.input, self.gist(reference))),
            DifferenceKind::ExtraError => hash_of((self.input, self.gist(sut))),
            // It may have come before the input as well as after it.
            DifferenceKind::NoReply if matches!(self.sut, Reaction::HangUp) => 0,
            DifferenceKind::NoReply => hash_of((self.input, std::mem::discriminant(self.sut))),
            DifferenceKind::WrongData | DifferenceKind::WrongOrder | DifferenceKind::Race => {
                let keys = first.place.path.0.iter().filter(|step| matches!(step, PathStep::Key(_)));
                let is_empty = [sut, reference].map(|reply| reply.is_some_and(Reply::is_empty));
                hash_of((self.input, &first.place.part, Vec::from_iter(keys), is_empty))
            }
        };
        format!("{:016x}", hash_of((kind, detail)))
    }

    fn rule(&self) -> Option<String> {
        match self.kind() {
            DifferenceKind::Encoding => return Some("encoding: any".to_owned()),
            DifferenceKind::ErrorText => return Some("errors: kind".to_owned()),
            DifferenceKind::ErrorKind => return Some("errors: any".to_owned()),
            _ if self.sut.reply().is_none() || self.reference.reply().is_none() => return None,
            _ if self.mismatches.iter().any(|mismatch| mismatch.place.part != Part::Value) => return None,
            DifferenceKind::MissingError | DifferenceKind::ExtraError => return Some("ignore: '$'".to_owned()),
            _ => {}
        }
        let (orders, others): (Vec<_>, Vec<_>) =
            self.mismatches.iter().partition(|mismatch| mismatch.sort == Sort::Order);
        let path = |mismatch: &&Mismatch| in_any_item(&mismatch.place, mismatch.sort, Origin::Fresh).path.to_string();
        let gap = |mismatch: &&Mismatch| {
            let [own, other] = [&mismatch.left, &mismatch.right].map(|value| value.as_ref().and_then(number));
            let gap = (own? - other?).abs();
            let is_rounding = gap.is_finite() && gap * 100.0 <= other?.abs();
            (is_rounding && mismatch.sort == Sort::Value).then_some(gap)
        };
        let mut rules =
            Vec::from_iter((!orders.is_empty()).then(|| format!("unordered: {}", yaml_list(orders.iter().map(path)))));
        match others.iter().map(gap).collect::<Option<Vec<_>>>() {
            Some(gaps) => {
                rules.extend(gaps.into_iter().reduce(f64::max).map(|gap| format!("tolerance: {}", rounded_up(gap))))
            }
            None => rules.push(format!("ignore: {}", yaml_list(others.iter().map(path)))),
        }
        Some(rules.join(", "))
    }

    pub(super) fn difference(&self, line: u32) -> Difference {
        let first = &self.mismatches[0];
        let is_http = self.sut.reply().is_some_and(|reply| reply.protocol == Protocol::Http);
        let is_whole = first.place.part == Part::Value && first.place.path.0.is_empty() && !is_http;
        let has = |value: &Option<Value>, reaction: &Reaction| match value.as_ref().and_then(Value::as_str) {
            Some(name) if first.place.part == Part::Encoding => name.to_owned(),
            _ if is_whole || self.kind() == DifferenceKind::NoReply => cut(&reaction.shown(), SHOWN),
            _ => shown(value),
        };
        Difference {
            kind: self.kind(),
            input: self.input.to_owned(),
            line,
            sut: self.sut.shown(),
            reference: match (self.sut, self.reference) {
                (Reaction::HangUp, Reaction::Silence) => "no hang-up".to_owned(),
                _ => self.reference.shown(),
            },
            place: printable(&first.place.to_string()),
            sut_has: has(&first.left, self.sut),
            reference_has: has(&first.right, self.reference),
            accept: self.rule().map(|rule| printable(&format!("compare: {{{rule}}}"))),
            symptom: self.symptom(),
            cause: if self.kind() == DifferenceKind::NoReply {
                format!("{} after {}", self.symptom(), self.input)
            } else {
                self.symptom()
            },
            also: Vec::new(),
            is_like_chance: false,
            was_right_before: false,
        }
    }
}
