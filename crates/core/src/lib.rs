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
mod determinise;
mod ids;
mod ioco;
mod lts;
mod model;
mod play;
mod solver;
mod subsets;
mod suspension;
mod synthesis;
mod test_case;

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
    determinise::{MAX_EDGES, MAX_NODES},
    ids::{RuleId, StateId, TransitionId},
    ioco::refused_input,
    model::{Enabled, Model, Move},
    subsets::{Inputs, Subsets},
    suspension::Suspension,
};
