//! Other tools' formats.

mod aut;
mod dot_labels;
mod dot_syntax;
mod foreign;
mod machine;
mod marks;
pub(crate) mod openapi;

pub(crate) use aut::aut;
pub(crate) use foreign::refuse_foreign;
pub(crate) use machine::dot;
use regex::Regex;

/// How to read the labels of an imported model.
#[derive(Clone, Debug, Default)]
pub struct ImportSettings {
    /// For labels that are one step each: patterns tried before the usual conventions. A first group is the label's name.
    pub input_pattern: Option<Regex>,
    pub output_pattern: Option<Regex>,
    pub hidden_pattern: Option<Regex>,
    /// The outputs that mean silence.
    pub silent: Vec<String>,
    /// The initial state, in place of any that the file marks.
    pub initial: Option<String>,
    /// The operations of an OpenAPI document.
    pub selection: openapi::Selection,
    /// For a document that is no file.
    pub neighbours: Option<openapi::Neighbours>,
}

impl ImportSettings {
    fn is_silent(&self, output: &str) -> bool {
        self.silent.iter().any(|name| name == output)
    }
}
