//! The values that a JSON Schema allows, as a strategy asks for them.

use std::{fmt::Debug, sync::Arc};

use crate::{Random, Value};

/// A kind of value to draw.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Style {
    /// An everyday value that suits the format and the name of its field. Text has a marker where it can.
    Plain,
    /// A bare word, a small number, or only the required fields.
    Least,
    /// One that the schema gives as an example or a default.
    Example,
    /// At a bound.
    Edge,
    /// 0, false, "" or [].
    Falsy,
    Null,
    /// Text with capitals, spaces, quotes or letters beyond ASCII.
    Untidy,
    /// One that the schema forbids.
    Invalid,
}

#[derive(Clone, Debug)]
pub struct Field {
    pub name: Arc<str>,
    pub is_required: bool,
    pub shape: Arc<dyn Shape>,
}

pub trait Shape: Debug + Send + Sync {
    /// `None` if the schema has no such value, or none was found.
    fn draw(&self, style: Style, random: &mut Random) -> Option<Value>;

    /// Any member, of mixed styles.
    fn draw_any(&self, random: &mut Random) -> Option<Value>;

    fn contains(&self, value: &Value) -> bool;

    /// Values that are like this one with less in it, the simplest first. Marked text keeps its marker.
    fn simpler(&self, value: &Value) -> Vec<Value>;

    /// Those that a request may have, if it is an object.
    fn fields(&self) -> Vec<Field>;

    fn default_value(&self) -> Option<Value>;
}
