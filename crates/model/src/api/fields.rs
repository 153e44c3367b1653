//! Finding one's way in the JSON of a service, whatever its envelopes and its spelling of names.

use super::Resource;
use crate::Value;

/// The members that hold an item or a list, before any other.
const ENVELOPES: [&str; 8] = ["data", "item", "items", "result", "results", "content", "value", "records"];
const DEEPEST_ENVELOPE: usize = 3;

/// A name without its letter case and its punctuation.
pub fn folded(name: &str) -> String {
    name.chars().filter(char::is_ascii_alphanumeric).map(|c| c.to_ascii_lowercase()).collect()
}

/// The words of `createdAt`, `created_at` or `Created-At`, in lower case.
pub fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut previous = ' ';
    for c in name.chars() {
        if c.is_uppercase() && previous.is_lowercase() {
            spaced.push(' ');
        }
        spaced.push(if c.is_ascii_alphanumeric() { c.to_ascii_lowercase() } else { ' ' });
        previous = c;
    }
    spaced.split_whitespace().map(str::to_owned).collect()
}

pub fn has_word(name: &str, wanted: &[&str]) -> bool {
    words(name).iter().any(|word| wanted.contains(&word.as_str()))
}

/// The members of an object. Anything else has none.
pub fn members(object: &Value) -> impl Iterator<Item = (&str, &Value)> {
    let entries = if let Value::Map(entries) = object { Some(entries.iter()) } else { None };
    entries.into_iter().flatten().filter_map(|(name, value)| Some((name.as_str()?, value)))
}

pub fn elements(list: &Value) -> &[Value] {
    if let Value::List(items) = list { items } else { &[] }
}

pub fn get<'v>(object: &'v Value, name: &str) -> Option<&'v Value> {
    if let Value::Map(entries) = object { entries.get(&Value::text(name)) } else { None }
}

/// The member of this name in any spelling.
pub fn find<'v>(object: &'v Value, name: &str) -> Option<&'v Value> {
    get(object, name).or_else(|| {
        let name = folded(name);
        members(object).find(|member| folded(member.0) == name).map(|member| member.1)
    })
}

/// What is at `a.b`.
pub fn at<'v>(object: &'v Value, path: &str) -> Option<&'v Value> {
    path.split('.').try_fold(object, find)
}

pub fn object<'n>(members: impl IntoIterator<Item = (&'n str, Value)>) -> Value {
    Value::map(members.into_iter().map(|(name, value)| (Value::text(name), value)))
}

pub fn is_empty(value: &Value) -> bool {
    *value == Value::Null || value.count() == Some(0) || value.as_str().is_some_and(|text| text.trim().is_empty())
}

pub fn text_of(value: &Value) -> String {
    String::from_utf8_lossy(&value.to_bytes()).into_owned()
}

/// Whether the name is one that services give to what they keep up to date themselves.
pub fn is_servers_own(name: &str) -> bool {
    const WORDS: [&str; 9] =
        ["created", "updated", "modified", "edited", "etag", "revision", "rev", "timestamp", "mtime"];
    const NAMES: [&str; 11] = [
        "version",
        "lockversion",
        "resourceversion",
        "position",
        "order",
        "sortorder",
        "rank",
        "index",
        "createtime",
        "updatetime",
        "lastactivity",
    ];
    has_word(name, &WORDS) || NAMES.contains(&folded(name).as_str())
}

/// Whether the name is one of something that services take and never show.
pub fn is_secret(name: &str) -> bool {
    has_word(name, &["password", "passwd", "passphrase", "secret", "token", "authorization", "credential", "pin"])
}

/// Whether it can stand in a path without leading somewhere else.
pub fn is_key(value: &Value) -> bool {
    value.is_integer() || value.as_str().is_some_and(|text| !matches!(text.trim(), "" | "." | ".." | "*"))
}

/// The members that may be envelopes, the likeliest first.
fn wrapped(object: &Value) -> Vec<(&str, &Value)> {
    let mut inner: Vec<_> = members(object).filter(|member| member.1.count().is_some()).collect();
    inner.sort_by_key(|member| !ENVELOPES.contains(&folded(member.0).as_str()));
    inner
}

fn key_at(fields: &Value, written: &str) -> Option<Value> {
    let parts = written.split('/').map(|path| at(fields, path).filter(|part| is_key(part)));
    Some(match parts.collect::<Option<Vec<_>>>()?[..] {
        [only] => only.clone(),
        ref several => Value::text(Vec::from_iter(several.iter().map(|part| text_of(part))).join("/")),
    })
}

/// An item as a response shows it.
pub struct Shown {
    pub fields: Value,
    /// The members that lead to it.
    pub path: Vec<String>,
}

impl Resource {
    /// A name such as `shelves/1/books/7` is the item's whole path.
    fn key_at(&self, fields: &Value, written: &str) -> Option<Value> {
        const STEM: usize = 3;
        let key = key_at(fields, written)?;
        if written.contains('/') {
            return Some(key);
        }
        let mut segments = key.as_str().unwrap_or_default().rsplit('/');
        let is_own = |plural: &str| {
            words(plural)
                .pop()
                .zip(words(&self.name).pop())
                .is_some_and(|(many, one)| many.ends_with('s') && many.get(..STEM) == one.get(..STEM))
        };
        match segments.next().zip(segments.next()) {
            Some((last, collection)) if is_own(collection) => Some(Value::text(last)).filter(is_key),
            _ => Some(key),
        }
    }

    /// The key that an item's fields hold, and the entry of `keys` that gave it.
    pub fn key_in(&self, fields: &Value) -> Option<(Value, &str)> {
        self.keys.iter().find_map(|written| Some((self.key_at(fields, written)?, written.as_str())))
    }

    /// All that its key may be.
    pub fn keys_in(&self, fields: &Value) -> Vec<Value> {
        self.keys.iter().filter_map(|written| self.key_at(fields, written)).collect()
    }

    /// Whether a write of this field could give the item another address.
    pub fn is_key_field(&self, name: &str) -> bool {
        let name = folded(name);
        self.keys.iter().flat_map(|key| key.split('/')).any(|part| folded(part) == name)
    }

    /// The item in a response's body. Without a key anywhere, that is the body or what its envelope holds.
    pub fn item_in(&self, body: &Value) -> Shown {
        let mut shown = Shown { fields: body.clone(), path: Vec::new() };
        while shown.path.len() < DEEPEST_ENVELOPE && self.key_in(&shown.fields).is_none() {
            let inner = wrapped(&shown.fields);
            let is_envelope = |&(name, value): &(&str, &Value)| {
                let name = folded(name);
                let is_named = ENVELOPES.contains(&name.as_str()) || folded(&self.name).ends_with(&name);
                matches!(value, Value::Map(_)) && (is_named || shown.fields.count() == Some(1))
            };
            let Some((name, fields)) = inner.into_iter().find(is_envelope) else { break };
            shown.path.push(name.to_owned());
            shown.fields = fields.clone();
        }
        shown.fields = flattened(&shown.fields);
        shown
    }
}

/// JSON:API keeps all fields but the id under `attributes`, beside a `type`.
pub fn flattened(item: &Value) -> Value {
    match (get(item, "attributes"), get(item, "type")) {
        (Some(attributes), Some(_)) => {
            object(members(attributes).chain(members(item)).map(|own| (own.0, own.1.clone())))
        }
        _ => item.clone(),
    }
}

/// The entries of the list in a response's body.
pub fn entries_in<'v>(body: &'v Value, resource: &Resource) -> Option<&'v [Value]> {
    let mut level = body;
    for _ in 0..DEEPEST_ENVELOPE {
        if matches!(level, Value::List(_) | Value::Null) {
            return Some(elements(level));
        }
        let inner = wrapped(level);
        let lists = || inner.iter().filter(|member| matches!(member.1, Value::List(_)));
        let has_items = |list: &Value| elements(list).iter().any(|entry| resource.key_in(entry).is_some());
        let is_beside = |name: &str| has_word(name, &["errors", "warnings", "messages", "links", "included"]);
        let list = lists().find(|member| has_items(member.1) && !is_beside(member.0));
        let list = list.or_else(|| lists().find(|member| !is_beside(member.0)));
        let envelope = inner.iter().find(|own| ENVELOPES.contains(&own.0) || own.0 == "_embedded");
        level = list.or(envelope)?.1;
    }
    None
}
