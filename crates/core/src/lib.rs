//! Testing as a two-player game, after Van den Bos and Stoelinga, *Tester versus Bug* (2018).
//! This crate does no I/O and reads no clock.
//!
//! ```
//! use joust_core::{Arena, Automaton, Lts, Policy, Solution};
//!
//! let player = Lts::from_edges([
//!     ("idle", "play?", "playing"),
//!     ("playing", "song!", "playing"),
//!     ("playing", "quit?", "stopped"),
//! ]);
//! let automaton = Automaton::of(player)?;
//! let goal = [automaton.after(&["play?", "quit?"]).unwrap()];
//! let wins = |policy| Solution::forced(&Arena::new(&automaton, policy), &goal).is_winning();
//!
//! assert!(wins(Policy::InputFair));
//! assert!(!wins(Policy::OutputEager)); // a song can always come first
//! # Ok::<(), joust_core::ModelError>(())
//! ```
//!
//! Items that this documentation hides connect the crates of Joust, and may change in any release.

mod alternating;
mod arena;
mod automaton;
mod choices;
mod data;
mod determinise;
mod fault;
mod frontier;
mod ids;
mod ioco;
mod lts;
mod model;
mod play;
mod purpose;
mod secrets;
mod solver;
mod subsets;
mod suspension;
mod synthesis;
mod test_case;
mod text;
mod value;

pub use alternating::alternating_trace_inclusion;
pub use arena::{Action, Arena, GameState, Player, Policy};
pub use automaton::Automaton;
pub use ids::{ConnectionId, LabelId, NodeId};
pub use ioco::{Counterexample, ioco};
pub use lts::Lts;
pub use model::ModelError;
pub use play::{Play, Round, Strategy, TraceBased, outcomes, trace_set};
pub use solver::Solution;
pub use synthesis::{covering_suite, test_for_goal};
pub use test_case::{InvalidTest, Target, TestCase, TestState};

#[doc(hidden)]
pub use {
    choices::{Choices, Strings},
    data::{Access, Condition, Data, InputKind, Objection, Parameter, Survey, Timer},
    determinise::{Determinised, MAX_NODES},
    fault::{Fault, FaultKind, FaultSite, Mutant},
    frontier::Frontier,
    ids::{PlaceId, RuleId, StateId, TransitionId},
    ioco::refused_input,
    model::{Address, Alphabet, Connection, Crash, Info, Model, Move, Outline, Place, Random, Signal, Transition},
    purpose::{Aimed, Purpose, PurposeEdge},
    secrets::Secrets,
    subsets::{Inputs, Subsets},
    suspension::Suspension,
    text::{count, cut, percent_encoded, printable, quoted},
    value::{Spelled, Value},
};
