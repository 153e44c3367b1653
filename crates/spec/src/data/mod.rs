//! The messages that carry values, and the sets that the values come from.

pub(crate) mod domain;
pub(crate) mod http;
pub(crate) mod json;
pub(crate) mod json_path;
pub(crate) mod layout;
pub(crate) mod pattern;
pub(crate) mod sample;
pub(crate) mod strings;
pub(crate) mod template;
