//! The messages that carry values, and the sets that the values come from.

pub(crate) mod command;
pub(crate) mod domain;
pub(crate) mod encoded_words;
pub(crate) mod field;
pub(crate) mod forms;
pub(crate) mod http;
pub(crate) mod json;
pub(crate) mod json_path;
pub(crate) mod layout;
pub(crate) mod notation;
pub(crate) mod pattern;
pub(crate) mod reading;
pub(crate) mod sample;
pub(crate) mod strings;
pub(crate) mod target;
pub(crate) mod template;
