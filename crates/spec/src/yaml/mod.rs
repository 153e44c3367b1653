//! YAML in and out.
//!
//! Reading goes through a tree that keeps positions, since failures name the line of a transition
//! and `serde_yaml` tells no positions. Writing is `serde_yaml`'s, which only this module names.

mod de;
mod shapes;
mod syntax;
mod tree;
mod value;

pub use shapes::{At, Entries, Many, Or, Span};
pub use tree::{Kind, Node};

pub(crate) fn to_string(value: &impl serde::Serialize) -> Result<String, String> {
    serde_yaml::to_string(value).map_err(|error| error.to_string())
}
