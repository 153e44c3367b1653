//! Serde over the tree, with errors that keep their position.

use std::{cell::Cell, fmt};

use serde::de::{
    self, DeserializeOwned, Visitor,
    value::{MapAccessDeserializer, MapDeserializer, SeqDeserializer},
};

use super::{Kind, Node};
use crate::{Diagnostic, Source, suggestion};

/// The newtype name by which `At` asks for the node that it is read from.
pub(super) const WANTS_NODE: &str = "$joust::Node";

thread_local! {
    /// Serde has no channel for positions, so the node is handed over beside it.
    pub(super) static HANDED_NODE: Cell<Option<Node>> = const { Cell::new(None) };
}

impl Node {
    pub fn read<T: DeserializeOwned>(&self, source: &Source) -> Result<T, Diagnostic> {
        T::deserialize(Reader(self)).map_err(|error| {
            let (line, column) = error.position.unwrap_or((self.line, self.column));
            let diagnostic = source.error_at(line, column, error.message);
            error.help.into_iter().fold(diagnostic, Diagnostic::help)
        })
    }
}

#[derive(Debug)]
struct Error {
    message: String,
    help: Option<String>,
    position: Option<(u32, u32)>,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

impl de::Error for Error {
    /// A second line of the message is the suggestion.
    fn custom<T: fmt::Display>(message: T) -> Self {
        let text = message.to_string();
        let (message, help) = text.rsplit_once('\n').map_or((&*text, None), |(a, b)| (a, Some(b.to_owned())));
        Self { message: message.to_owned(), help, position: None }
    }

    fn unknown_field(key: &str, known: &'static [&'static str]) -> Self {
        let cut_off = key.ends_with(')').then(|| "inside { }, text with a `,` needs quotes".to_owned());
        Self {
            message: format!("unknown key `{key}`"),
            help: cut_off.or_else(|| suggestion(key, known)),
            position: None,
        }
    }

    fn unknown_variant(value: &str, known: &'static [&'static str]) -> Self {
        Self { message: format!("unknown value `{value}`"), help: suggestion(value, known), position: None }
    }

    fn missing_field(key: &'static str) -> Self {
        Self::custom(format!("the key `{key}` is missing\nadd `{key}:` here"))
    }
}

#[derive(Clone, Copy)]
struct Reader<'a>(&'a Node);

impl<'a> Reader<'a> {
    fn here<T>(self, result: Result<T, Error>) -> Result<T, Error> {
        result.map_err(|error| Error { position: error.position.or(Some((self.0.line, self.0.column))), ..error })
    }

    fn expected<T>(self, what: &str) -> Result<T, Error> {
        let message = format!("expected {what}, found {}", self.0.describe());
        self.here(Err(Error { message, help: None, position: None }))
    }

    fn expected_map<T>(self, what: &str) -> Result<T, Error> {
        self.expected(what).map_err(|error| Error { help: self.0.missing_space(), ..error })
    }

    fn map<'de>(self) -> Option<MapDeserializer<'de, impl Iterator<Item = (Reader<'a>, Reader<'a>)>, Error>> {
        Some(MapDeserializer::new(self.0.entries()?.map(|(_, key, value)| (Reader(key), Reader(value)))))
    }

    fn boolean(self) -> Option<bool> {
        self.0.text()?.to_lowercase().parse().ok()
    }
}

impl<'de> de::IntoDeserializer<'de, Error> for Reader<'_> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

macro_rules! integers {
    ($($method:ident)*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
            let digits = self.0.text().unwrap_or("").replace('_', "");
            match (digits.parse(), digits.parse()) {
                (Ok(number), _) => self.here(visitor.visit_u64(number)),
                (_, Ok(number)) => self.here(visitor.visit_i64(number)),
                _ => self.expected("a whole number"),
            }
        }
    )*};
}

impl<'de> de::Deserializer<'de> for Reader<'_> {
    type Error = Error;

    serde::forward_to_deserialize_any! { f32 f64 char bytes byte_buf unit unit_struct tuple tuple_struct }
    integers! { deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64 }
    integers! { deserialize_i8 deserialize_i16 deserialize_i32 deserialize_i64 }

    /// Plain text is a number only if it would be written back the same: `007` and `1.10` are text.
    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        fn exactly<T: std::str::FromStr + ToString>(text: &str) -> Option<T> {
            text.parse().ok().filter(|number: &T| number.to_string() == text)
        }
        self.here(match &self.0.kind {
            Kind::List(_) => self.deserialize_seq(visitor),
            Kind::Map(_) => self.deserialize_map(visitor),
            Kind::Quoted(text) => visitor.visit_str(text),
            Kind::Plain(_) if self.0.is_null() => visitor.visit_unit(),
            Kind::Plain(text) => match (self.boolean(), exactly(text), exactly::<f64>(text)) {
                (Some(boolean), ..) => visitor.visit_bool(boolean),
                (_, Some(integer), _) => visitor.visit_i64(integer),
                (_, _, Some(float)) if float.is_finite() && text.contains('.') => visitor.visit_f64(float),
                _ => visitor.visit_str(text),
            },
        })
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        self.boolean().map_or_else(|| self.expected("`true` or `false`"), |value| visitor.visit_bool(value))
    }

    fn deserialize_str<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match &self.0.kind {
            Kind::Plain(text) if text.is_empty() => self.expected("text"),
            Kind::Plain(text) | Kind::Quoted(text) => self.here(visitor.visit_str(text)),
            _ => self.expected("text").map_err(|error| Error {
                help: Some("text that starts with `{` or `[` needs quotes".to_owned()),
                ..error
            }),
        }
    }

    fn deserialize_string<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        self.deserialize_str(visitor)
    }

    fn deserialize_identifier<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        self.deserialize_str(visitor)
    }

    /// An optional key is left out. One that is there with no value is a slip, and is not ignored.
    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        self.here(visitor.visit_some(self))
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, name: &str, visitor: V) -> Result<V::Value, Error> {
        if name == WANTS_NODE {
            HANDED_NODE.set(Some(self.0.clone()));
        }
        self.here(visitor.visit_newtype_struct(self))
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match &self.0.kind {
            Kind::List(items) => self.here(visitor.visit_seq(SeqDeserializer::new(items.iter().map(Reader)))),
            _ => self.expected("a list such as [a, b]"),
        }
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        self.map().map_or_else(|| self.expected_map("a map of `key: value`"), |map| self.here(visitor.visit_map(map)))
    }

    fn deserialize_struct<V: Visitor<'de>>(self, _: &str, keys: &[&str], visitor: V) -> Result<V::Value, Error> {
        match self.map() {
            Some(map) => self.here(visitor.visit_map(map)),
            None => self.expected_map(&format!("a map with keys such as `{}`", keys[..keys.len().min(3)].join("`, `"))),
        }
    }

    fn deserialize_enum<V: Visitor<'de>>(self, _: &str, names: &[&str], visitor: V) -> Result<V::Value, Error> {
        match (self.0.text(), self.map()) {
            (Some(text), _) => {
                let name = names.iter().find(|name| name.eq_ignore_ascii_case(text)).unwrap_or(&text);
                self.here(visitor.visit_enum(de::value::StrDeserializer::new(name)))
            }
            (_, Some(map)) if self.0.entries().is_some_and(|entries| entries.len() == 1) => {
                self.here(visitor.visit_enum(MapAccessDeserializer::new(map)))
            }
            _ => self.expected(&format!("exactly one of `{}`", names.join("`, `"))),
        }
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_unit()
    }
}
