//! The places at which two replies differ.

use std::{borrow::Cow, fmt, sync::Arc};

use joust_model::{Comparison, Encodings, Errors, Path, PathStep, Value, fields, resp};

use crate::{
    protocol::{Protocol, headers},
    reply::{Reaction, Reply, first_field},
};

/// The most items without an equal that are searched for their nearest in the other list.
const MAX_UNMATCHED: usize = 64;
/// The most mismatches that are listed for one reply. Those of a longer list are one.
const MAX_MISMATCHES: usize = 1000;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Part {
    Status,
    Header(Arc<str>),
    /// The message, or the body of an HTTP response.
    Value,
    Encoding,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Place {
    pub part: Part,
    pub path: Path,
}

impl Place {
    pub(super) fn whole() -> Self {
        Self { part: Part::Value, path: Path::default() }
    }

    pub(super) fn holds(&self, other: &Self) -> bool {
        self.part == other.part && other.path.0.starts_with(&self.path.0)
    }

    /// For a reader, who would not take an index for the number of a word. `whole` is the value of a reply that has it.
    pub(super) fn in_words(&self, whole: &Value) -> String {
        let name = |steps: &[PathStep]| match steps {
            [] => "the reply".to_owned(),
            _ => Path(steps.to_vec()).to_string(),
        };
        if self.part != Part::Value {
            return self.to_string();
        }
        let mut value = Some(whole);
        for (depth, step) in self.path.0.iter().enumerate() {
            value = match (value, step) {
                (Some(Value::List(items)), PathStep::Index(index)) => items.get(*index),
                (Some(Value::List(items)), _) => items.first(),
                (Some(Value::Map(members)), PathStep::Key(key)) => members.get(&Value::text(key)),
                (Some(text), PathStep::Index(index)) if text.as_bytes().is_some() => {
                    let unit = if is_binary(text) { "byte" } else { "word" };
                    return format!("{unit} {} of {}", index + 1, name(&self.path.0[..depth]));
                }
                _ => None,
            };
        }
        name(&self.path.0)
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.part {
            Part::Status => f.write_str("the status"),
            Part::Header(name) => write!(f, "the header {name}"),
            Part::Value => self.path.fmt(f),
            Part::Encoding => f.write_str("the encoding"),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Sort {
    /// Two scalars of one type.
    Value,
    /// The same items in another order.
    Order,
    /// Another type, another length, or a member that one lacks.
    Shape,
}

#[derive(Clone, Debug)]
pub(super) struct Mismatch {
    pub place: Place,
    pub sort: Sort,
    /// `None` where it has nothing.
    pub left: Option<Value>,
    pub right: Option<Value>,
    /// In a text, the word before it. That tells `pid 7` in one line from `jobs 7` in another.
    pub caption: Option<Value>,
    /// A rule of `compare` accepts it. It may still be an id that each side has invented.
    pub is_ignored: bool,
}

pub(super) fn number(value: &Value) -> Option<f64> {
    value.as_float().or_else(|| value.as_str()?.parse().ok()).filter(|number| number.is_finite())
}

/// The right reply is the reference's, and places are given as it has them.
pub(super) struct Differ<'a> {
    pub rules: &'a Comparison,
    /// Whether two scalars that are not equal are each side's name for one thing.
    pub are_aliases: &'a dyn Fn(&Value, &Value) -> bool,
    /// Whether the order of a list is known to be chance.
    pub has_any_order: &'a dyn Fn(&Place) -> bool,
    /// How the left side names itself, and how the right does.
    pub addresses: &'a [[String; 2]],
}

/// A text as its fields, and as what stands between them.
fn take_apart(text: &str) -> (Vec<Value>, Vec<&str>) {
    let mut values = Vec::new();
    let mut between = Vec::new();
    let mut end = 0;
    for range in fields(text) {
        between.push(&text[end..range.start]);
        end = range.end;
        values.push(Value::text(&text[range]));
    }
    between.push(&text[end..]);
    (values, between)
}

/// Replaces a text where it is not part of a longer number.
fn replace_whole(text: &str, old: &str, new: &str) -> String {
    let mut out = String::new();
    let mut end = 0;
    for (start, _) in text.match_indices(old) {
        let is_digit = |c: char| c.is_ascii_digit();
        if !text[..start].ends_with(is_digit) && !text[start + old.len()..].starts_with(is_digit) {
            out.extend([&text[end..start], new]);
            end = start + old.len();
        }
    }
    out + &text[end..]
}

fn is_binary(value: &Value) -> bool {
    value.as_str().is_none_or(|text| text.contains('\0'))
}

/// The first types in which two encodings of one value differ. The members of a map or a set may come in any order.
fn other_types(types: [Vec<&str>; 2]) -> Option<[Option<Value>; 2]> {
    let mut sorted = types.clone();
    sorted.iter_mut().for_each(|names| names.sort_unstable());
    let first = types[0].iter().zip(&types[1]).take_while(|(own, other)| own == other).count();
    (sorted[0] != sorted[1]).then(|| types.map(|names| names.get(first).map(Value::text)))
}

fn cost(mismatches: &[Mismatch]) -> usize {
    mismatches.iter().filter(|mismatch| !mismatch.is_ignored).count()
}

impl Differ<'_> {
    pub(super) fn reactions(&self, left: &Reaction, right: &Reaction) -> Vec<Mismatch> {
        match (left, right) {
            (Reaction::Reply(left), Reaction::Reply(right)) => self.replies(left, right),
            (Reaction::Invalid(left), Reaction::Invalid(right)) if left == right => Vec::new(),
            (Reaction::HangUp, Reaction::HangUp) | (Reaction::Silence, Reaction::Silence) => Vec::new(),
            _ => {
                let value = |reaction: &Reaction| reaction.reply().map(|reply| reply.value.clone());
                let place = Place::whole();
                vec![Mismatch {
                    place,
                    sort: Sort::Shape,
                    left: value(left),
                    right: value(right),
                    caption: None,
                    is_ignored: false,
                }]
            }
        }
    }

    fn replies(&self, left: &Reply, right: &Reply) -> Vec<Mismatch> {
        let mut out = Vec::new();
        if left.message == right.message {
            return out;
        }
        let at = |part| Place { part, path: Path::default() };
        if left.error_kind().zip(right.error_kind()).is_some_and(|(own, other)| self.accepts_errors(own == other)) {
            return out;
        }
        if let Some((own, other)) = left.status.zip(right.status).filter(|(own, other)| own != other) {
            let [own, other] = [own, other].map(|status| Value::Int(status.into()));
            self.add(&at(Part::Status), Sort::Shape, Some(&own), Some(&other), &mut out);
            return out;
        }
        self.values(&mut Place::whole(), &left.value, &right.value, &mut out);
        if left.protocol == Protocol::Http {
            let location = "location".to_owned();
            let unasked = Some(&location).filter(|name| !self.rules.headers.contains(name));
            for name in self.rules.headers.iter().chain(unasked) {
                let [own, other] = [left, right].map(|reply| {
                    let values: Vec<_> = headers::values(&reply.message, name).collect();
                    (!values.is_empty()).then(|| Value::from_bytes(&values.join(&b", "[..])))
                });
                self.members(&mut at(Part::Header(name.as_str().into())), own.as_ref(), other.as_ref(), &mut out);
            }
        }
        let is_encoding_judged = left.protocol == Protocol::Resp && self.rules.encoding != Some(Encodings::Any);
        if is_encoding_judged
            && left.value == right.value
            && let Some([own, other]) = other_types([left, right].map(|reply| resp::types(&reply.message)))
        {
            self.add(&at(Part::Encoding), Sort::Shape, own.as_ref(), other.as_ref(), &mut out);
        }
        out
    }

    /// Whether two errors with other texts will do.
    fn accepts_errors(&self, is_same_kind: bool) -> bool {
        match self.rules.errors.unwrap_or_default() {
            Errors::Any => true,
            Errors::Kind => is_same_kind,
            Errors::Text => false,
        }
    }

    fn is_ignored(&self, place: &Place) -> bool {
        match &place.part {
            Part::Header(name) => !self.rules.headers.iter().any(|asked| **asked == **name),
            Part::Value => self.rules.ignored.iter().any(|rule| {
                (0..=place.path.0.len()).any(|length| rule.selects(&Path(place.path.0[..length].to_vec())))
            }),
            Part::Status | Part::Encoding => false,
        }
    }

    fn add(&self, place: &Place, sort: Sort, left: Option<&Value>, right: Option<&Value>, out: &mut Vec<Mismatch>) {
        let is_ignored = self.is_ignored(place) || (sort == Sort::Order && self.is_unordered_by_rule(place));
        out.push(Mismatch {
            place: place.clone(),
            sort,
            left: left.cloned(),
            right: right.cloned(),
            caption: None,
            is_ignored,
        });
    }

    fn is_unordered_by_rule(&self, place: &Place) -> bool {
        place.part == Part::Value && self.rules.unordered.iter().any(|rule| rule.selects(&place.path))
    }

    fn members(&self, place: &mut Place, left: Option<&Value>, right: Option<&Value>, out: &mut Vec<Mismatch>) {
        match (left, right) {
            (Some(left), Some(right)) => self.values(place, left, right, out),
            (None, None) => {}
            _ => self.add(place, Sort::Shape, left, right, out),
        }
    }

    fn within(&self, place: &mut Place, step: PathStep, left: Option<&Value>, right: Option<&Value>) -> Vec<Mismatch> {
        let mut out = Vec::new();
        if left != right {
            place.path.0.push(step);
            self.members(place, left, right, &mut out);
            place.path.0.pop();
        }
        out
    }

    fn values(&self, place: &mut Place, left: &Value, right: &Value, out: &mut Vec<Mismatch>) {
        match (left, right) {
            _ if left == right => {}
            (Value::List(own), Value::List(other)) if own.len() == other.len() => {
                self.lists(place, [own, other], [left, right], out);
            }
            (Value::Map(_), Value::Map(_)) => match resp::error_text(left).zip(resp::error_text(right)) {
                Some((own, other)) if !place.path.0.is_empty() => {
                    let is_same_kind =
                        first_field(&String::from_utf8_lossy(own)) == first_field(&String::from_utf8_lossy(other));
                    if !self.accepts_errors(is_same_kind) {
                        self.add(place, Sort::Shape, Some(left), Some(right), out);
                    }
                }
                _ => self.maps(place, left, right, out),
            },
            _ if left.count().is_some() || right.count().is_some() => {
                self.add(place, Sort::Shape, Some(left), Some(right), out);
            }
            _ => self.scalars(place, left, right, out),
        }
    }

    /// A name that one side lacks may be an id that each has invented.
    fn maps(&self, place: &mut Place, left: &Value, right: &Value, out: &mut Vec<Mismatch>) {
        let (Value::Map(own), Value::Map(other)) = (left, right) else { return };
        let key = |name: &Value| PathStep::Key(String::from_utf8_lossy(&name.to_bytes()).into());
        let mut extra: Vec<_> = own.iter().filter(|(name, _)| !other.contains_key(name)).collect();
        let mut missing = Vec::new();
        for (name, value) in other.iter() {
            if let Some(same) = own.get(name) {
                out.extend(self.within(place, key(name), Some(same), Some(value)));
            } else if let Some(index) = extra.iter().position(|(own, _)| (self.are_aliases)(own, name)) {
                out.extend(self.within(place, PathStep::Any, Some(extra.remove(index).1), Some(value)));
            } else {
                missing.push((name, value));
            }
        }
        let may_be_id = |(name, _): &(&Value, _)| name.to_bytes().iter().any(u8::is_ascii_digit);
        if extra.len() == missing.len() && extra.iter().chain(&missing).all(may_be_id) {
            for (own, other) in extra.into_iter().zip(missing) {
                out.extend(self.within(place, PathStep::Any, Some(own.0), Some(other.0)));
                out.extend(self.within(place, PathStep::Any, Some(own.1), Some(other.1)));
            }
            return;
        }
        missing.into_iter().for_each(|(name, value)| out.extend(self.within(place, key(name), None, Some(value))));
        extra.into_iter().for_each(|(name, value)| out.extend(self.within(place, key(name), Some(value), None)));
    }

    /// The lists have one length. `wholes` are the values that they are the items of.
    fn lists(&self, place: &mut Place, [left, right]: [&[Value]; 2], wholes: [&Value; 2], out: &mut Vec<Mismatch>) {
        let mut in_order = Vec::new();
        for (index, (own, other)) in left.iter().zip(right).enumerate() {
            in_order.extend(self.within(place, PathStep::Index(index), Some(own), Some(other)));
        }
        let has_any_order = self.is_unordered_by_rule(place) || (self.has_any_order)(place);
        let matched = if cost(&in_order) > 1 { self.in_any_order(place, left, right) } else { None };
        // One item that fits elsewhere by chance does not make it a matter of order.
        let margin = usize::from(!has_any_order);
        match matched.filter(|matched| cost(matched) == 0 || cost(matched) + margin < cost(&in_order)) {
            Some(matched) => {
                self.add(place, Sort::Order, Some(wholes[0]), Some(wholes[1]), out);
                out.extend(matched);
            }
            None if cost(&in_order) > MAX_MISMATCHES => {
                self.add(place, Sort::Shape, Some(wholes[0]), Some(wholes[1]), out)
            }
            None => out.extend(in_order),
        }
    }

    /// What is left if each item is held against its nearest in the other list.
    fn in_any_order(&self, place: &mut Place, left: &[Value], right: &[Value]) -> Option<Vec<Mismatch>> {
        let mut spare: Vec<_> = left.iter().collect();
        spare.sort_unstable();
        let mut unmatched = Vec::new();
        for (index, item) in right.iter().enumerate() {
            match spare.binary_search(&item) {
                Ok(found) => _ = spare.remove(found),
                Err(_) => unmatched.push(index),
            }
        }
        if unmatched.len() > MAX_UNMATCHED {
            return None;
        }
        let mut pairs = Vec::new();
        for &index in &unmatched {
            for (own, item) in spare.iter().enumerate() {
                pairs.push((index, own, self.within(place, PathStep::Index(index), Some(item), Some(&right[index]))));
            }
        }
        pairs.sort_by_cached_key(|pair| cost(&pair.2));
        let mut is_taken = vec![false; spare.len()];
        let mut out = Vec::new();
        for (index, own, mismatches) in pairs {
            if !is_taken[own] && unmatched.contains(&index) {
                is_taken[own] = true;
                unmatched.retain(|&other| other != index);
                out.extend(mismatches);
            }
        }
        Some(out)
    }

    fn scalars(&self, place: &mut Place, left: &Value, right: &Value, out: &mut Vec<Mismatch>) {
        let is_text = [left, right].map(|value| value.as_bytes().is_some());
        let is_number = [left, right].map(|value| value.as_float().is_some());
        let is_flag = [left, right].map(|value| matches!(value, Value::Bool(_)));
        let is_of_one_type = [is_text, is_number, is_flag].contains(&[true; 2]);
        let is_near = self.rules.tolerance.is_some_and(|tolerance| {
            number(left).zip(number(right)).is_some_and(|(own, other)| tolerance.allows(own, other))
        });
        let is_address =
            |[own, other]: &[String; 2]| *left.to_bytes() == *own.as_bytes() && *right.to_bytes() == *other.as_bytes();
        if (self.are_aliases)(left, right) || (is_of_one_type && (is_near || self.addresses.iter().any(is_address))) {
            return;
        }
        match (left.as_bytes(), right.as_bytes()) {
            (Some(own), Some(other)) if is_binary(left) || is_binary(right) => {
                if own.len() != other.len() || own.len() > MAX_MISMATCHES {
                    return self.add(place, Sort::Value, Some(left), Some(right), out);
                }
                for (index, (own, other)) in own.iter().zip(other).enumerate() {
                    let [own, other] = [own, other].map(|&byte| Value::Int(byte.into()));
                    out.extend(self.within(place, PathStep::Index(index), Some(&own), Some(&other)));
                }
            }
            (Some(_), Some(_)) => self.texts(place, left, right, out),
            _ => self.add(place, if is_of_one_type { Sort::Value } else { Sort::Shape }, Some(left), Some(right), out),
        }
    }

    fn without_ignored<'t>(&self, text: &'t str) -> Cow<'t, str> {
        let strike = |text: Cow<'t, str>, pattern: &regex::Regex| pattern.replace_all(&text, "…").into_owned().into();
        self.rules.ignored_text.iter().fold(text.into(), strike)
    }

    fn texts(&self, place: &mut Place, left: &Value, right: &Value, out: &mut Vec<Mismatch>) {
        let [own, other] = [left, right].map(|value| value.as_str().unwrap_or_default());
        let moved = self.addresses.iter().fold(other.to_owned(), |text, [own, other]| replace_whole(&text, other, own));
        if self.without_ignored(own) == self.without_ignored(&moved) && own != moved {
            let rules = Comparison { ignored_text: Vec::new(), ..self.rules.clone() };
            let plain = Differ { rules: &rules, ..*self };
            let mut ignored = Vec::new();
            plain.texts(place, left, right, &mut ignored);
            return out.extend(ignored.into_iter().map(|mismatch| Mismatch { is_ignored: true, ..mismatch }));
        }
        let [own, other] = [own, &moved].map(|text| self.without_ignored(text));
        let [(own_fields, own_between), (other_fields, other_between)] = [&own, &other].map(|text| take_apart(text));
        let is_one_field = own_between == ["", ""] && other_between == ["", ""];
        if own == other {
            return;
        } else if own_between != other_between || is_one_field {
            let [mut own, mut other] = [(own_fields, own_between), (other_fields, other_between)];
            for side in [&mut own, &mut other] {
                side.0.sort_unstable();
                side.1.sort_unstable();
            }
            return self.add(place, if own == other { Sort::Order } else { Sort::Value }, Some(left), Some(right), out);
        }
        match (&own_fields[..], &other_fields[..]) {
            ([own], [other]) => self.values(place, own, other, out),
            (own, other) => {
                let first = out.len();
                self.lists(place, [own, other], [left, right], out);
                for mismatch in &mut out[first..] {
                    if let Some(&PathStep::Index(index @ 1..)) = mismatch.place.path.0.get(place.path.0.len()) {
                        let word = &other[index - 1];
                        mismatch.caption = (!word.to_bytes().iter().any(u8::is_ascii_digit)).then(|| word.clone());
                    }
                }
            }
        }
    }
}
