//! Values, expressions, and the messages that carry them.

pub(crate) mod domain;
pub(crate) mod expr;
pub(crate) mod json_path;
pub(crate) mod pattern;
pub(crate) mod sample;
pub(crate) mod template;
pub(crate) mod value;
