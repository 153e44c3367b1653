//! Building blocks for the types that files are read into. Each also knows its JSON Schema.

use std::{borrow::Cow, fmt, marker::PhantomData, time::Duration};

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::{self, Deserialize, Deserializer, IgnoredAny, Visitor};

use super::{
    Kind, Node,
    de::{HANDED_NODE, WANTS_NODE},
};

/// A value, and the node that it was read from.
#[derive(Clone, Debug)]
pub struct At<T> {
    pub value: T,
    pub node: Node,
}

impl<T> std::ops::Deref for At<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

/// One value, or a list of them.
#[derive(Clone, Debug)]
pub struct Many<T>(pub Vec<T>);

impl<T> Default for Many<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

/// A short form, or a long form that is a map.
#[derive(Clone, Debug)]
pub enum Or<S, L> {
    Short(S),
    Long(L),
}

/// A map from names, in the order written.
#[derive(Clone, Debug)]
pub struct Entries<T>(pub Vec<(At<String>, T)>);

impl<T> Default for Entries<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

/// A duration with its unit: `100ms`, `100 ms`, `1.5s`.
#[derive(Clone, Copy, Debug)]
pub struct Span(pub Duration);

impl std::str::FromStr for Span {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        const LONGEST: Duration = Duration::from_secs(366 * 24 * 3600);
        if text.parse::<f64>().is_ok() {
            return Err(format!("the duration `{text}` has no unit\nwrite `{text}ms` or `{text}s`"));
        }
        match humantime::parse_duration(text) {
            Ok(duration) if duration <= LONGEST => Ok(Self(duration)),
            Ok(_) => Err(format!("the duration `{text}` is longer than a year")),
            Err(_) => Err(format!("`{text}` is not a duration\nwrite it as `100ms`, `1.5s` or `2min`")),
        }
    }
}

/// Reads a value whose form depends on its node.
trait FromNode<'de>: Sized {
    fn from_node<D: Deserializer<'de>>(node: Node, reader: D) -> Result<Self, D::Error>;
}

struct NodeVisitor<T>(PhantomData<T>);

impl<'de, T: FromNode<'de>> Visitor<'de> for NodeVisitor<T> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a YAML node")
    }

    fn visit_newtype_struct<D: Deserializer<'de>>(self, reader: D) -> Result<T, D::Error> {
        let node = HANDED_NODE.take().ok_or_else(|| de::Error::custom("not read by Joust's YAML reader"))?;
        T::from_node(node, reader)
    }
}

macro_rules! shape {
    ($name:ident $(<$($t:ident),*>)?, |$node:pat_param, $reader:ident| $read:expr, |$generator:pat_param| $schema:expr) => {
        impl<'de $($(, $t: Deserialize<'de>)*)?> FromNode<'de> for $name $(<$($t),*>)? {
            fn from_node<D: Deserializer<'de>>($node: Node, $reader: D) -> Result<Self, D::Error> {
                $read
            }
        }

        impl<'de $($(, $t: Deserialize<'de>)*)?> Deserialize<'de> for $name $(<$($t),*>)? {
            fn deserialize<D: Deserializer<'de>>(reader: D) -> Result<Self, D::Error> {
                reader.deserialize_newtype_struct(WANTS_NODE, NodeVisitor(PhantomData))
            }
        }

        impl $(<$($t: JsonSchema),*>)? JsonSchema for $name $(<$($t),*>)? {
            fn inline_schema() -> bool {
                true
            }

            fn schema_name() -> Cow<'static, str> {
                std::any::type_name::<Self>().into()
            }

            fn json_schema($generator: &mut SchemaGenerator) -> Schema {
                $schema
            }
        }
    };
}

shape!(Node, |node, reader| IgnoredAny::deserialize(reader).map(|_| node), |_| json_schema!({}));

shape!(At<T>, |node, reader| Ok(Self { value: T::deserialize(reader)?, node }), |g| g.subschema_for::<T>());

shape!(
    Many<T>,
    |node, reader| match node.kind {
        Kind::List(_) => Vec::deserialize(reader).map(Self),
        _ => Ok(Self(vec![T::deserialize(reader)?])),
    },
    |g| json_schema!({"anyOf": [g.subschema_for::<T>(), g.subschema_for::<Vec<T>>()]})
);

shape!(
    Or<S, L>,
    |node, reader| match node.kind {
        Kind::Map(_) => L::deserialize(reader).map(Self::Long),
        _ => S::deserialize(reader).map(Self::Short),
    },
    |g| json_schema!({"anyOf": [g.subschema_for::<S>(), g.subschema_for::<L>()]})
);

shape!(
    Entries<T>,
    |node, reader| {
        let values = indexmap::IndexMap::<String, T>::deserialize(reader)?;
        let keys = node.entries().into_iter().flatten().map(|entry| entry.1.clone());
        Ok(Self(values.into_iter().zip(keys).map(|((value, item), node)| (At { value, node }, item)).collect()))
    },
    |g| json_schema!({"type": ["object", "null"], "additionalProperties": g.subschema_for::<T>()})
);

shape!(
    Span,
    |_, reader| String::deserialize(reader)?.parse().map_err(de::Error::custom),
    |_| json_schema!({"type": "string", "examples": ["100ms", "5s"]})
);
