//! The functions of expressions. `f(a, b)` and `a.f(b)` are the same call.
//!
//! CEL's `replace`, `format` and `lists.range` are left out: one call can build gigabytes.

use std::{cell::RefCell, ops::Range, sync::LazyLock};

use base64::prelude::{BASE64_STANDARD, BASE64_STANDARD_NO_PAD, Engine};
use joust_model::Value;
use regex::bytes::Regex;
use rustc_hash::FxHashMap;

use super::{
    eval::{MAX_COST, Outcome, are_equal, calculate, order, shown, too_costly},
    re2,
    tree::Arithmetic,
};
use crate::data::json::to_json;

pub(super) const TYPES: &[&str] =
    &["int", "uint", "double", "string", "bytes", "bool", "list", "map", "null_type", "type"];

#[derive(Clone, Copy, Debug)]
pub(crate) struct Function {
    pub name: &'static str,
    fewest: usize,
    most: usize,
    body: fn(&[Value]) -> Outcome,
}

impl PartialEq for Function {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Function {
    pub(crate) fn named(name: &str) -> Option<Self> {
        FUNCTIONS.iter().find(|function| function.name == name).copied()
    }

    pub(super) fn takes(&self, arguments: usize) -> bool {
        (self.fewest..=self.most).contains(&arguments)
    }

    pub(super) fn call(&self, arguments: &[Value]) -> Outcome {
        (self.body)(arguments).map_err(|cause| format!("in {}, {cause}", self.name))
    }
}

const fn function(name: &'static str, fewest: usize, most: usize, body: fn(&[Value]) -> Outcome) -> Function {
    Function { name, fewest, most, body }
}

pub(super) const FUNCTIONS: &[Function] = &[
    function("size", 1, 1, |a| size(&a[0])),
    function("int", 1, 1, |a| whole(&a[0])),
    function("uint", 1, 1, |a| {
        whole(&a[0]).and_then(|n| if n < Value::Int(0) { is_not(&a[0], "unsigned") } else { Ok(n) })
    }),
    function("double", 1, 1, |a| {
        a[0].as_float()
            .or_else(|| a[0].as_str()?.parse().ok())
            .map_or_else(|| is_not(&a[0], "a number"), |n| Ok(Value::Float(n)))
    }),
    function("string", 1, 1, |a| string(&a[0])),
    function("bytes", 1, 1, |a| Ok(Value::Bytes(bytes(&a[0])?.into()))),
    function("bool", 1, 1, |a| boolean(&a[0])),
    function("type", 1, 1, |a| Ok(type_of(&a[0]))),
    function("dyn", 1, 1, |a| Ok(a[0].clone())),
    function("json", 1, 1, |a| Ok(Value::text(to_json(&a[0])))),
    function("min", 1, usize::MAX, |a| extreme(a, std::cmp::Ordering::Less)),
    function("max", 1, usize::MAX, |a| extreme(a, std::cmp::Ordering::Greater)),
    function("sum", 1, 1, |a| {
        list(&a[0])?.iter().try_fold(Value::Int(0), |sum, item| calculate(Arithmetic::Add, &sum, item))
    }),
    function("abs", 1, 1, |a| {
        calculate(Arithmetic::Multiply, &a[0], &Value::Int(if a[0] < Value::Int(0) { -1 } else { 1 }))
    }),
    function("byteSize", 1, 1, |a| Ok(Value::Int(a[0].to_bytes().len() as i128))),
    function("base64", 1, 1, |a| Ok(Value::text(BASE64_STANDARD.encode(a[0].to_bytes())))),
    function("fromBase64", 1, 1, |a| {
        decoded(&a[0], "Base64", BASE64_STANDARD_NO_PAD.decode(text(&a[0])?.trim_end_matches('=')).ok())
    }),
    function("hex", 1, 1, |a| {
        Ok(Value::text(match a[0].as_i128() {
            Some(number) => format!("{}{:x}", if number < 0 { "-" } else { "" }, number.unsigned_abs()),
            _ => hex::encode(bytes(&a[0])?),
        }))
    }),
    function("fromHex", 1, 1, |a| decoded(&a[0], "hex", hex::decode(bytes(&a[0])?).ok())),
    function("values", 1, 1, |a| {
        if let Value::Map(entries) = &a[0] {
            Ok(Value::list(entries.values().cloned()))
        } else {
            is_not(&a[0], "a map")
        }
    }),
    function("contains", 2, 2, contains),
    function("startsWith", 2, 2, |a| Ok(Value::Bool(bytes(&a[0])?.starts_with(bytes(&a[1])?)))),
    function("endsWith", 2, 2, |a| Ok(Value::Bool(bytes(&a[0])?.ends_with(bytes(&a[1])?)))),
    function("matches", 2, 2, matches),
    function("charAt", 2, 2, char_at),
    function("indexOf", 2, 3, |a| places(a, 0).map(|(all, from)| place(all.into_iter().find(|&at| at >= from)))),
    function("lastIndexOf", 2, 3, |a| {
        places(a, usize::MAX).map(|(all, from)| place(all.into_iter().rfind(|&at| at <= from)))
    }),
    function("lowerAscii", 1, 1, |a| Ok(Value::from_bytes(&bytes(&a[0])?.to_ascii_lowercase()))),
    function("upperAscii", 1, 1, |a| Ok(Value::from_bytes(&bytes(&a[0])?.to_ascii_uppercase()))),
    function("split", 2, 3, split),
    function("substring", 2, 3, substring),
    function("trim", 1, 1, |a| Ok(Value::text(text(&a[0])?.trim()))),
    function("join", 1, 2, join),
    function("slice", 3, 3, |a| {
        list(&a[0]).and_then(|items| Ok(Value::list(items[span(&a[1..], items.len())?].iter().cloned())))
    }),
    function("reverse", 1, 1, |a| match &a[0] {
        Value::List(items) => Ok(Value::list(items.iter().rev().cloned())),
        other => Ok(Value::text(String::from_iter(text(other)?.chars().rev()))),
    }),
    function("sort", 1, 1, |a| {
        let mut items = list(&a[0])?.to_vec();
        items.sort();
        Ok(Value::list(items))
    }),
    function("distinct", 1, 1, |a| Ok(Value::list(indexmap::IndexSet::<_>::from_iter(list(&a[0])?.iter().cloned())))),
    function("flatten", 1, 2, |a| {
        Ok(Value::list(flatten(list(&a[0])?, a.get(1).map_or(Ok(1), |depth| index(depth, usize::MAX))?)))
    }),
    // The evaluator does these two itself, since their first argument may have no value.
    function("orValue", 2, 2, |a| Ok(a[0].clone())),
    function("hasValue", 1, 1, |_| Ok(Value::Bool(true))),
];

fn is_not<T>(value: &Value, what: &str) -> Outcome<T> {
    Err(format!("{} is not {what}", shown(value)))
}

fn text(value: &Value) -> Outcome<&str> {
    value.as_str().map_or_else(|| is_not(value, "text"), Ok)
}

fn bytes(value: &Value) -> Outcome<&[u8]> {
    value.as_bytes().map_or_else(|| is_not(value, "text or bytes"), Ok)
}

fn list(value: &Value) -> Outcome<&[Value]> {
    if let Value::List(items) = value { Ok(items) } else { is_not(value, "a list") }
}

fn index(value: &Value, most: usize) -> Outcome<usize> {
    let index = value.as_int().and_then(|index| usize::try_from(index).ok());
    index.filter(|&index| index <= most).ok_or_else(|| format!("the index {} is out of bounds", shown(value)))
}

fn span(ends: &[Value], length: usize) -> Outcome<Range<usize>> {
    let end = ends.get(1).map_or(Ok(length), |end| index(end, length))?;
    Ok(index(&ends[0], end)?..end)
}

fn size(value: &Value) -> Outcome {
    let size = match value {
        Value::Bytes(bytes) => bytes.len(),
        _ => value
            .count()
            .or_else(|| Some(value.as_str()?.chars().count()))
            .map_or_else(|| is_not(value, "text, a list or a map"), Ok)?,
    };
    Ok(Value::Int(size as i128))
}

fn whole(value: &Value) -> Outcome {
    let number = match value.plain() {
        integer if integer.is_integer() => Some(integer.clone()),
        Value::Float(number) => Value::parse_integer(&format!("{:.0}", number.trunc())),
        _ => value.as_str().and_then(Value::parse_integer),
    };
    number.map_or_else(|| is_not(value, "an integer"), Ok)
}

fn string(value: &Value) -> Outcome {
    Ok(match value {
        Value::Float(number) => Value::text(number.to_string()),
        Value::Int(_) | Value::Wide(_) | Value::Bool(_) | Value::Null => Value::text(value.to_string()),
        _ => Value::text(text(value)?),
    })
}

fn boolean(value: &Value) -> Outcome {
    match (value.plain(), value.as_str()) {
        (Value::Bool(truth), _) => Ok(Value::Bool(*truth)),
        (_, Some("1" | "t" | "T" | "true" | "TRUE" | "True")) => Ok(Value::Bool(true)),
        (_, Some("0" | "f" | "F" | "false" | "FALSE" | "False")) => Ok(Value::Bool(false)),
        _ => is_not(value, "true or false"),
    }
}

/// A type is only ever compared, so its name stands for it. There is one type of integer.
pub(super) fn type_value(name: &str) -> Value {
    static NAMES: LazyLock<Vec<Value>> = LazyLock::new(|| TYPES.iter().map(Value::text).collect());
    let name = if name == "uint" { "int" } else { name };
    TYPES.iter().position(|&known| known == name).map_or_else(|| Value::text(name), |index| NAMES[index].clone())
}

fn type_of(value: &Value) -> Value {
    type_value(match value.plain() {
        Value::Bool(_) => "bool",
        Value::Int(_) | Value::Wide(_) => "int",
        Value::Float(_) => "double",
        Value::Text(_) => "string",
        Value::Bytes(_) => "bytes",
        Value::List(_) => "list",
        Value::Map(_) => "map",
        _ => "null_type",
    })
}

fn extreme(arguments: &[Value], wanted: std::cmp::Ordering) -> Outcome {
    let items = if let [only] = arguments { list(only)? } else { arguments };
    let (first, rest) = items.split_first().ok_or("the list is empty")?;
    let better = |best, item| Ok(if order(item, best)? == Some(wanted) || item.is_nan() { item } else { best });
    rest.iter().try_fold(first, better).cloned()
}

fn decoded(value: &Value, what: &str, bytes: Option<Vec<u8>>) -> Outcome {
    bytes.map_or_else(|| is_not(value, what), |bytes| Ok(Value::Bytes(bytes.into())))
}

fn contains(arguments: &[Value]) -> Outcome {
    Ok(Value::Bool(match &arguments[0] {
        Value::List(items) => items.iter().any(|item| are_equal(item, &arguments[1])),
        Value::Map(entries) => entries.contains_key(&arguments[1]),
        other => memchr::memmem::find(bytes(other)?, bytes(&arguments[1])?).is_some(),
    }))
}

fn matches(arguments: &[Value]) -> Outcome {
    const REMEMBERED: usize = 256;
    thread_local! {
        static COMPILED: RefCell<FxHashMap<String, Regex>> = RefCell::default();
    }
    let subject = bytes(&arguments[0])?;
    let pattern = text(&arguments[1])?;
    COMPILED.with_borrow_mut(|compiled| {
        if !compiled.contains_key(pattern) {
            if compiled.len() >= REMEMBERED {
                compiled.clear();
            }
            let regex = Regex::new(&re2::translated(pattern));
            compiled.insert(pattern.to_owned(), regex.or_else(|_| is_not(&arguments[1], "a regular expression"))?);
        }
        Ok(Value::Bool(compiled[pattern].is_match(subject)))
    })
}

fn char_at(arguments: &[Value]) -> Outcome {
    let chars = text(&arguments[0])?.chars();
    Ok(Value::text(String::from_iter(chars.clone().nth(index(&arguments[1], chars.count())?))))
}

/// Where the second argument stands in the first, in items or characters, and where a search starts.
fn places(arguments: &[Value], start: usize) -> Outcome<(Vec<usize>, usize)> {
    let from = arguments.get(2).map_or(Ok(start), |from| index(from, usize::MAX))?;
    if let Value::List(items) = &arguments[0] {
        return Ok(((0..items.len()).filter(|&at| are_equal(&items[at], &arguments[1])).collect(), from));
    }
    let whole = text(&arguments[0])?;
    let part = text(&arguments[1])?;
    let offsets = whole.char_indices().map(|found| found.0).chain([whole.len()]).enumerate();
    Ok((offsets.filter(|&(_, offset)| whole[offset..].starts_with(part)).map(|found| found.0).collect(), from))
}

fn place(found: Option<usize>) -> Value {
    Value::Int(found.map_or(-1, |at| at as i128))
}

fn split(arguments: &[Value]) -> Outcome {
    let whole = text(&arguments[0])?;
    let separator = text(&arguments[1])?;
    let most = arguments.get(2).and_then(|most| index(most, usize::MAX).ok()).unwrap_or(usize::MAX);
    if separator.is_empty() {
        let starts: Vec<_> = whole.char_indices().map(|found| found.0).take(most).chain([whole.len()]).collect();
        return Ok(Value::list(starts.windows(2).map(|ends| Value::text(&whole[ends[0]..ends[1]]))));
    }
    Ok(Value::list(whole.splitn(most, separator).map(Value::text)))
}

fn substring(arguments: &[Value]) -> Outcome {
    if let Value::Bytes(bytes) = &arguments[0] {
        return Ok(Value::Bytes(bytes[span(&arguments[1..], bytes.len())?].into()));
    }
    let chars: Vec<_> = text(&arguments[0])?.chars().collect();
    Ok(Value::text(String::from_iter(&chars[span(&arguments[1..], chars.len())?])))
}

fn join(arguments: &[Value]) -> Outcome {
    let items = list(&arguments[0])?;
    let separator = arguments.get(1).map_or(Ok(&[][..]), bytes)?;
    if items.len().saturating_mul(separator.len()) > MAX_COST {
        return Err(too_costly());
    }
    Ok(Value::from_bytes(&items.iter().map(Value::to_bytes).collect::<Vec<_>>().join(separator)))
}

fn flatten(items: &[Value], depth: usize) -> Vec<Value> {
    let spread = |item: &Value| match item {
        Value::List(inner) if depth > 0 => flatten(inner, depth - 1),
        other => vec![other.clone()],
    };
    items.iter().flat_map(spread).collect()
}
