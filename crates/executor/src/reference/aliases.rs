//! The names that each side has invented for one thing, such as ids and times, in one play of an episode.

use std::sync::Arc;

use joust_model::{Value, fields};
use rustc_hash::FxHashMap;

use crate::reply::{is_distinctive, names_id};

/// A value as it stands in a message, since `7` in JSON is `"7"` in a path.
type Spelling = Box<[u8]>;

#[derive(Clone)]
struct Alias {
    reference: Value,
    /// The member of an object that held it.
    key: Option<Arc<str>>,
}

#[derive(Clone, Default)]
pub(super) struct Aliases {
    /// By the SUT's value. The latest comes last.
    of_sut: FxHashMap<Spelling, Vec<Alias>>,
    /// The SUT's values, by the reference's.
    of_reference: FxHashMap<Spelling, Vec<Value>>,
}

/// What is known of an argument, apart from its value.
#[derive(Clone, Copy)]
pub(super) enum Argument<'a> {
    /// It is none of its parameter's own values, or the specification takes it from a reply.
    FromReply,
    /// A value of the parameter with this name.
    Own(&'a str),
}

/// `new`, as a number or a text if `old` is one.
fn typed_like(old: &Value, new: &Value) -> Value {
    let spelling = Value::from_bytes(&new.to_bytes());
    let number = if old.is_integer() { spelling.as_str().and_then(Value::parse_integer) } else { None };
    number.filter(|number| number.to_bytes() == new.to_bytes()).unwrap_or(spelling)
}

impl Aliases {
    pub(super) fn is_empty(&self) -> bool {
        self.of_sut.is_empty()
    }

    pub(super) fn add(&mut self, sut: &Value, reference: &Value, key: Option<Arc<str>>) {
        if !self.has(sut, reference) {
            self.of_sut.entry(sut.to_bytes().into()).or_default().push(Alias { reference: reference.clone(), key });
            self.of_reference.entry(reference.to_bytes().into()).or_default().push(sut.clone());
        }
    }

    fn of(&self, sut: &Value) -> &[Alias] {
        self.of_sut.get(&*sut.to_bytes()).map_or(&[], Vec::as_slice)
    }

    /// The SUT's names for what the reference calls so.
    pub(super) fn names_for(&self, reference: &Value) -> &[Value] {
        self.of_reference.get(&*reference.to_bytes()).map_or(&[], Vec::as_slice)
    }

    pub(super) fn has(&self, sut: &Value, reference: &Value) -> bool {
        self.of(sut).iter().any(|alias| alias.reference.to_bytes() == reference.to_bytes())
    }

    pub(super) fn is_of_sut(&self, value: &Value) -> bool {
        !self.of(value).is_empty()
    }

    /// Whether either side has invented the value.
    pub(super) fn holds(&self, value: &Value) -> bool {
        self.is_of_sut(value) || !self.names_for(value).is_empty()
    }

    /// What the reference is sent in place of an argument. `None` leaves it as it is.
    pub(super) fn translate(&self, value: &Value, argument: Argument<'_>) -> Option<Value> {
        match (value, argument) {
            (Value::List(items), _) => {
                return Some(Value::list(
                    items.iter().map(|item| self.translate(item, argument).unwrap_or(item.clone())),
                ));
            }
            (Value::Map(members), _) => {
                let member = |(name, item): (&Value, &Value)| {
                    let argument = if let Argument::Own(_) = argument {
                        Argument::Own(name.as_str().unwrap_or(""))
                    } else {
                        argument
                    };
                    (name.clone(), self.translate(item, argument).unwrap_or(item.clone()))
                };
                return Some(Value::map(members.iter().map(member)));
            }
            _ => {}
        }
        let name = if let Argument::Own(name) = argument { Some(name) } else { None };
        let is_id = name.is_none_or(names_id) || is_distinctive(value);
        let is_of_id = |alias: &&Alias| alias.key.as_deref().is_some_and(|key| names_id(key) || Some(key) == name);
        let aliases = self.of(value);
        let any = if is_id { aliases.last() } else { aliases.iter().rfind(|alias| alias.key.as_deref() == name) };
        if let Some(any) = any {
            return Some(typed_like(value, &aliases.iter().rfind(is_of_id).unwrap_or(any).reference));
        }
        match argument {
            Argument::FromReply => self.translate_fields(value.as_str()?),
            Argument::Own(_) if is_id => self.unused_like(value),
            Argument::Own(_) => None,
        }
    }

    /// A text that has ids in it, as a link does.
    fn translate_fields(&self, text: &str) -> Option<Value> {
        let mut out = String::new();
        let mut end = 0;
        for range in fields(text) {
            if let Some(alias) = self.of(&Value::text(&text[range.clone()])).last() {
                out.extend([&text[end..range.start], &String::from_utf8_lossy(&alias.reference.to_bytes())]);
                end = range.end;
            }
        }
        (end > 0).then(|| Value::text(out + &text[end..]))
    }

    /// An id that names nothing in the SUT must name nothing in the reference, which may have given it out.
    fn unused_like(&self, id: &Value) -> Option<Value> {
        let mut unused = self.names_for(id).last()?;
        for _ in 0..self.of_reference.len() {
            unused = self.names_for(unused).last().unwrap_or(unused);
        }
        Some(typed_like(id, unused))
    }
}
