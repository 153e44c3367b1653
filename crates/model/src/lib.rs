//! What a specification tells beyond the moves of [`joust_core::Model`], in one trait for each asker.
//!
//! No trait here has a default method, so a wrapper that forgets to pass one on does not compile.
//! This crate connects the crates of Joust, and may change in any release.

mod aimed;
mod alphabet;
pub mod api;
mod cells;
mod choices;
mod comparison;
mod determinise;
mod explainer;
mod fault;
mod fields;
mod frontier;
mod guide;
mod node_fault;
mod outline;
mod purpose;
pub mod resp;
mod secrets;
mod shape;
mod specification;
mod text;
mod timers;
mod value;
pub mod words;

pub use aimed::Aimed;
pub use alphabet::{Address, Alphabet, Crash, Effect, Labels, Payload, ReplyEnd, Signal};
pub use cells::{Cell, Cells, Commutes, Content, Footprint, Indivisible};
pub use choices::{Choices, Random, Strings};
pub use comparison::{Comparison, Encodings, Errors, Path, PathStep, Tolerance};
pub use determinise::{Determinised, TestEdges};
pub use explainer::{Explainer, Objection};
pub use fault::{Fault, FaultKind, FaultSite, Mutant};
pub use fields::{field_values, fields};
pub use frontier::Frontier;
pub use guide::{Access, Condition, Guide, InputKind, Method, Parameter, RuleKind, Survey};
pub use node_fault::{NodeFault, NodeFaultKind, Nodes, Ways};
pub use outline::{Connection, MAX_CONNECTIONS, Outline, Place, PlaceId, Transition, Unknown};
pub use purpose::{Purpose, PurposeEdge};
pub use secrets::Secrets;
pub use shape::{Field, Shape, Style};
pub use specification::{Cache, Info, Places, Specification, StateSpace, Suspension};
pub use text::{count, cut, percent_decoded, percent_encoded, printable, quoted};
pub use timers::{Timer, Timers};
pub use value::{List, Map, Spelled, Value, Wide};
