//! Files to models: specifications in YAML, Aldebaran and DOT, OpenAPI documents, test purposes and test cases.
//!
//! ```
//! use joust_spec::Spec;
//!
//! let spec = Spec::from_yaml("
//! initial: idle
//! states:
//!   idle:
//!     ping?: {reply: pong!}
//! ")?;
//! let automaton = joust_core::Automaton::of(spec.model())?;
//! assert!(automaton.after(&["ping?", "pong!", "delta"]).is_some());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Items that this documentation hides connect the crates of Joust, and may change in any release.

mod any_bytes;
mod api_syntax;
mod compare_syntax;
mod compile;
mod data;
mod diagnostic;
mod expr;
mod import;
mod lint;
mod model;
mod mutants;
mod program;
mod purpose;
mod resources;
mod schema;
mod source;
mod spec;
mod syntax;
mod test_file;
mod wire_syntax;
#[doc(hidden)]
pub mod yaml;

pub use diagnostic::Diagnostic;
pub use spec::Spec;

#[doc(hidden)]
pub use {
    any_bytes::regex_for_any_bytes,
    compare_syntax::CompareSyntax,
    compile::{Oracle, Variant},
    diagnostic::{near_miss, suggestion},
    import::{
        ImportSettings,
        openapi::{Derived, Neighbours, Selection, derive, is_openapi, require_openapi},
    },
    lint::{lint, undeliverable, unlisted_values},
    mutants::{Mutation, MutationKind},
    purpose::read_purpose,
    source::Source,
    syntax::{InputSyntax, OutputSyntax, SpecSyntax},
    test_file::{TestFile, write_tests},
    wire_syntax::{Endian, FramingSyntax, LengthSize, Newline, ProtocolSyntax, WireSyntax},
};
