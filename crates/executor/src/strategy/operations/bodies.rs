//! The body of a request, field by field.
//!
//! A field that names an item always gets a marker, and an optional one that refers to other data is never sent. So
//! a create cannot meet, and an update cannot reach, anything that is not Joust's.

use joust_model::{
    Field, Random, Style, Value,
    api::{Api, Operation, Role, fields, markers},
};
use rand::{
    RngExt,
    seq::{IndexedRandom, SliceRandom},
};

use super::{
    acceptance::{Acceptance, Recipe, Source},
    tuning,
};

/// What a scenario wants of a body.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum BodyKind {
    /// The fields that it needs, and some others.
    Usual,
    /// All fields that are accepted, with flags that are true.
    Full,
    /// This style for each field that has it, with these odds.
    Styled(Style, f64),
    /// One field: so many after the first that is accepted, going round.
    Single(usize),
    /// The very body and key that the item of this name was created with.
    SameAs(Value),
    /// The name of that item, and other changes.
    NameOf(Value),
    /// One field that the schema forbids, and other changes.
    Invalid,
    /// Fields that are readOnly.
    ReadOnly,
}

/// How much each source is liked for an everyday value, before anything is learnt.
const EVERYDAY: [(Source, f64); 5] = [
    (Source::Drawn(Style::Plain), 1.0),
    (Source::Drawn(Style::Least), 0.08),
    (Source::Drawn(Style::Example), 0.06),
    (Source::Told, 0.05),
    (Source::Kept, 0.05),
];

fn names_item(name: &str) -> bool {
    const NAMES: [&str; 13] =
        ["id", "key", "code", "sku", "isbn", "label", "handle", "login", "path", "url", "uri", "host", "ref"];
    let ends = ["name", "title", "slug", "email"].iter().any(|end| fields::folded(name).ends_with(end));
    ends || NAMES.contains(&fields::folded(name).as_str())
}

fn refers_to_others(name: &str) -> bool {
    let words = fields::words(name);
    let is_id = words.len() > 1 && words.last().is_some_and(|last| ["id", "ids", "uuid"].contains(&last.as_str()));
    is_id || ["owner", "parent", "user", "author", "assignee", "assignees"].contains(&fields::folded(name).as_str())
}

/// Whether the field takes the numbers of items, as `project: 3` and `tags: [1, 2]` do.
fn takes_item_numbers(api: &Api, field: &Field) -> bool {
    const OWNERS: [&str; 9] =
        ["account", "by", "customer", "group", "org", "organization", "project", "team", "tenant"];
    let Some(noun) = fields::words(&field.name).pop() else { return false };
    // One number with a plural name is a count.
    let numbers = if noun.ends_with('s') { Value::list([Value::Int(1)]) } else { Value::Int(1) };
    if !field.shape.contains(&numbers) || field.shape.contains(&Value::text("zqmarker")) {
        return false;
    }
    let plurals = [format!("{noun}s"), format!("{noun}es"), format!("{}ies", noun.trim_end_matches('y'))];
    let is_collection = |segment: &str| segment == noun || plurals.iter().any(|plural| plural == segment);
    let mut segments = api.operations.iter().flat_map(|operation| operation.route.segments());
    OWNERS.contains(&noun.trim_end_matches('s')) || segments.any(is_collection)
}

pub(super) struct Composer<'c> {
    pub api: &'c Api,
    pub index: usize,
    pub acceptance: &'c Acceptance,
    /// The fields of the item that is written to, as they were last shown.
    pub current: &'c Value,
    pub has_succeeded: bool,
    pub random: &'c mut Random,
}

/// The fields of a body, and where each has come from.
#[derive(Default)]
pub(super) struct Draft {
    pub members: Vec<(Value, Value)>,
    pub recipe: Recipe,
}

impl Draft {
    fn set(&mut self, name: &str, value: Value) {
        self.members.retain(|own| own.0 != Value::text(name));
        self.members.push((Value::text(name), value));
    }
}

impl Composer<'_> {
    fn operation(&self) -> &Operation {
        &self.api.operations[self.index]
    }

    fn is_key(&self, field: &Field) -> bool {
        self.operation().resource().is_some_and(|resource| self.api.resources[resource].is_key_field(&field.name))
    }

    /// Whether it may give the item another address: the key, a `new_name`, or a `pool` that no pool shows.
    fn renames(&self, field: &Field) -> bool {
        let operation = self.operation();
        let is_new_name = fields::words(&field.name).first().is_some_and(|own| own == "new") && names_item(&field.name);
        let is_own_noun =
            |resource: usize| fields::folded(&self.api.resources[resource].name) == fields::folded(&field.name);
        let is_alias = !operation.is(Role::Creates)
            && operation.resource().is_some_and(is_own_noun)
            && fields::get(self.current, &field.name).is_none();
        self.is_key(field) || is_new_name || is_alias
    }

    fn is_sendable(&self, field: &Field) -> bool {
        if field.is_required {
            return true;
        }
        let operation = self.operation();
        let takes_key_twice = operation.arguments.contains(&joust_model::api::Argument::Key);
        let is_new_key =
            operation.is(Role::Creates) && !takes_key_twice && field.shape.contains(&Value::text("zqmarker"));
        let is_foreign =
            refers_to_others(&field.name) || (!operation.is_linked(&field.name) && takes_item_numbers(self.api, field));
        !(fields::is_servers_own(&field.name) || is_foreign || (self.renames(field) && !is_new_key))
    }

    fn value_from(&mut self, field: &Field, source: Source) -> Option<Value> {
        let is_name = self.is_key(field) || names_item(&field.name);
        let plain = if is_name { field.shape.draw(Style::Plain, self.random) } else { None };
        let value = match source {
            Source::Kept => {
                return fields::get(self.current, &field.name).filter(|own| field.shape.contains(own)).cloned();
            }
            // A number that a client chooses for a key has to be far from those that are taken.
            _ if self.is_key(field) && plain.as_ref().is_some_and(Value::is_integer) => {
                let far = Value::Int(self.random.random_range(900_000_000..1_000_000_000));
                return Some(far).filter(|own| field.shape.contains(own));
            }
            // Capitals are the only untidiness that keeps a key at its address.
            Source::Drawn(Style::Untidy) if self.is_key(field) => {
                let capitals = Value::text(plain?.as_str()?.replacen("zq", "Zq", 1));
                return Some(capitals).filter(|own| markers::is_marked(own) && field.shape.contains(own));
            }
            Source::Drawn(style) => field.shape.draw(style, self.random)?,
            Source::Told if is_name => return None,
            Source::Told => (*self.acceptance.told(field).choose(self.random)?).clone(),
            Source::Omitted => return None,
        };
        let could_be_taken = is_name && !markers::is_marked(&value) && !fields::is_empty(&value);
        let is_unsafe = match source {
            Source::Drawn(Style::Invalid) => false,
            Source::Drawn(Style::Example) => could_be_taken || fields::text_of(&value).contains("://"),
            Source::Drawn(Style::Plain | Style::Least) => false,
            _ => {
                could_be_taken
                    || (self.is_key(field) && source != Source::Drawn(Style::Edge))
                    || refers_to_others(&field.name)
            }
        };
        (!is_unsafe).then_some(value)
    }

    fn promise(&self, field: &Field, source: Source) -> f64 {
        self.acceptance.record(self.index, field, source).promise()
    }

    /// An everyday value that is likely to be accepted, and that the field does not have yet or by default.
    fn everyday(&mut self, field: &Field) -> Option<(Value, Source)> {
        const DRAWS: usize = 6;
        let weighted = EVERYDAY.map(|(source, liking)| (source, liking * self.promise(field, source)));
        let usual = fields::get(self.current, &field.name).cloned().or_else(|| field.shape.default_value());
        let mut found = None;
        for _ in 0..DRAWS {
            let source = weighted.choose_weighted(self.random, |own| own.1).ok()?.0;
            found = self.value_from(field, source).map(|value| (value, source)).or(found);
            if found.as_ref().is_some_and(|own| own.1 == Source::Kept || usual.as_ref() != Some(&own.0)) {
                break;
            }
        }
        let plain = Source::Drawn(Style::Plain);
        found.or_else(|| Some((self.value_from(field, plain)?, plain)))
    }

    /// How likely it is that some everyday value of the field is accepted.
    fn prospect(&self, field: &Field) -> f64 {
        let record = |source| self.acceptance.record(self.index, field, source);
        let proven = EVERYDAY.iter().map(|own| record(own.0)).filter(|own| own.is_proven());
        proven.map(|own| own.promise()).fold(self.promise(field, EVERYDAY[0].0), f64::max)
    }

    /// The optional fields that are to be sent. Until a request has succeeded, those are the ones that seem to be missed.
    fn wanted(&mut self, optional: &[Field], kind: &BodyKind) -> Vec<Field> {
        let odds = match kind {
            _ if !self.has_succeeded => 0.0,
            BodyKind::Full | BodyKind::NameOf(_) | BodyKind::Invalid => 1.0,
            BodyKind::Styled(_, odds) => *odds,
            BodyKind::Single(_) | BodyKind::ReadOnly => 0.0,
            BodyKind::Usual | BodyKind::SameAs(_) => tuning::OPTIONAL_FIELD,
        };
        let mut wanted = Vec::new();
        let mut untried = 0;
        let mut shuffled = optional.to_vec();
        shuffled.shuffle(self.random);
        for field in shuffled {
            let omission = self.acceptance.record(self.index, &field, Source::Omitted);
            let is_missed = !omission.is_proven() && !self.random.random_bool(omission.promise());
            let is_new = EVERYDAY.iter().all(|own| !self.acceptance.record(self.index, &field, own.0).is_proven());
            let is_drawn =
                self.random.random_bool(odds * self.prospect(&field)) && (!is_new || untried < tuning::UNTRIED);
            // A name that the client may choose marks the item as Joust's.
            let is_marking = self.operation().is(Role::Creates)
                && names_item(&field.name)
                && self.random.random_bool(self.prospect(&field));
            if is_missed || is_drawn || is_marking {
                untried += usize::from(is_new);
                wanted.push(field);
            }
        }
        let mut good: Vec<_> = optional.iter().filter(|own| self.prospect(own) > tuning::OPTIONAL_FIELD).collect();
        good.sort_by_key(|own| own.name.clone());
        let nth = match kind {
            BodyKind::Single(nth) => Some(*nth),
            BodyKind::ReadOnly => None,
            _ => wanted.is_empty().then(|| self.random.random_range(0..optional.len().max(1))),
        };
        wanted.extend(nth.and_then(|nth| good.get(nth % good.len().max(1))).map(|own| (*own).clone()));
        wanted
    }

    /// `other` has the fields of the item that `kind` names.
    pub(super) fn compose(&mut self, kind: &BodyKind, other: &Value) -> Option<Draft> {
        let all: Vec<_> = self.operation().fields().into_iter().filter(|field| self.is_sendable(field)).collect();
        let (linked, all): (Vec<_>, Vec<_>) = all.into_iter().partition(|own| self.operation().is_linked(&own.name));
        let (mut chosen, optional): (Vec<_>, Vec<_>) = all.iter().cloned().partition(|field| field.is_required);
        chosen.extend(self.wanted(&optional, kind));
        let mut draft = Draft::default();
        // The message puts a key in its place.
        linked
            .iter()
            .for_each(|own| draft.set(&own.name, own.shape.draw(Style::Least, self.random).unwrap_or(Value::Null)));
        for field in &all {
            let drawn = if chosen.iter().any(|own| own.name == field.name) { self.drawn(field, kind) } else { None };
            draft.recipe.push((field.name.clone(), drawn.as_ref().map_or(Source::Omitted, |own| own.1)));
            drawn.into_iter().for_each(|(value, _)| draft.set(&field.name, value));
        }
        match kind {
            BodyKind::NameOf(_) => {
                let names = all.iter().filter(|own| (own.is_required || names_item(&own.name)) && !self.is_key(own));
                let taken = names.filter_map(|own| {
                    let is_distinct = |value: &&Value| {
                        markers::is_marked(value) || (names_item(&own.name) && !fields::is_empty(value))
                    };
                    Some((own, fields::get(other, &own.name).filter(is_distinct)?))
                });
                let (field, value) = *Vec::from_iter(taken).choose(self.random)?;
                draft.set(&field.name, value.clone());
            }
            BodyKind::Invalid => {
                let field = *Vec::from_iter(all.iter().filter(|own| !self.is_key(own))).choose(self.random)?;
                draft.set(&field.name, self.value_from(field, Source::Drawn(Style::Invalid))?);
            }
            BodyKind::ReadOnly => {
                self.read_only(other)?.into_iter().for_each(|(name, value)| draft.set(&name, value));
            }
            _ => return Some(draft),
        }
        // Its refusal is what was asked for.
        draft.recipe.clear();
        Some(draft)
    }

    fn drawn(&mut self, field: &Field, kind: &BodyKind) -> Option<(Value, Source)> {
        if let BodyKind::Styled(style, odds) = *kind {
            let source = Source::Drawn(style);
            if self.random.random_bool(odds * self.promise(field, source))
                && let Some(value) = self.value_from(field, source)
            {
                return Some((value, source));
            }
        }
        let (value, source) = self.everyday(field)?;
        let is_raised = *kind == BodyKind::Full
            && value == Value::Bool(false)
            && self.random.random_bool(self.promise(field, source));
        Some((if is_raised && field.shape.contains(&Value::Bool(true)) { Value::Bool(true) } else { value }, source))
    }

    /// One readOnly field, or all but the key, since any may be refused. Each has another value than in `shown`.
    fn read_only(&mut self, shown: &Value) -> Option<Vec<(String, Value)>> {
        let resource = &self.api.resources[self.operation().resource()?];
        let names = self.api.read_only(&self.api.operations[self.index]);
        let scalars = names.into_iter().filter_map(|name| Some((name, fields::get(shown, name)?)));
        let mut all: Vec<_> = scalars.filter(|own| own.1.count().is_none()).collect();
        let one = *all.choose(self.random)?;
        all.retain(|own| !resource.is_key_field(own.0) && !refers_to_others(own.0));
        if all.is_empty() || self.random.random_bool(tuning::ONE_READ_ONLY) {
            all = vec![one];
        }
        all.into_iter().map(|(name, value)| Some((name.to_owned(), self.other_than(value)?))).collect()
    }

    /// Of the same type.
    fn other_than(&mut self, value: &Value) -> Option<Value> {
        Some(match value {
            Value::Bool(truth) => Value::Bool(!truth),
            // Not a multiple of five, which could be a default.
            Value::Int(_) | Value::Float(_) => Value::Int(5 * self.random.random_range(180_000_000..200_000_000) + 1),
            Value::Text(text) if text.as_bytes().get(4) == Some(&b'-') => {
                Value::text(format!("2001{}", text.get(4..)?))
            }
            _ => Value::text(markers::fresh(self.random)),
        })
    }

    /// The body that holds these fields, with whatever else its envelope needs.
    pub(super) fn wrapped(&mut self, inner: Value) -> Value {
        fn set(outer: &Value, path: &[&str], inner: Value) -> Value {
            let Some((name, rest)) = path.split_first() else { return inner };
            let level = fields::get(outer, name).cloned().unwrap_or(Value::map([]));
            outer.with_entry(Value::text(name), set(&level, rest, inner))
        }
        let operation = &self.api.operations[self.index];
        let Some((envelope, shape)) = operation.envelope.as_ref().zip(operation.body.as_ref()) else { return inner };
        let outer = shape.draw(Style::Least, self.random).unwrap_or(Value::map([]));
        set(&outer, &Vec::from_iter(envelope.split('.')), inner)
    }
}
