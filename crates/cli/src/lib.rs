//! Tests a live system against a state-machine specification.
//!
//! Most people use the `joust` command. This library runs a specification from a Rust test, against
//! [`Stdio`], [`Tcp`] or an [`Adapter`] of your own:
//!
//! ```
//! use joust::{Spec, Stdio, Tester};
//!
//! # #[tokio::main(flavor = "current_thread")] async fn main() -> Result<(), joust::Diagnostic> {
//! let spec = Spec::from_yaml("
//! initial: echoing
//! states:
//!   echoing:
//!     hello?: {reply: hello!}
//! ")?;
//! Tester::new(spec)?.steps(100).run(&mut Stdio::new(["cat"])).await.assert_pass();
//! # Ok(()) }
//! ```
//!
//! The theory behind it, from arenas to test cases, is in the `joust-core` crate.

mod args;
mod commands;
mod config;
mod drawing;
mod findings;
mod game;
mod goal;
mod kept;
mod output;
mod planted;
mod shipped;
mod tester;
mod url;

pub use findings::{Failure, Report};
pub use joust_core::Policy;
pub use joust_executor::{Adapter, ConnectionId, Diagnostics, FailureKind, Incoming, Verdict, async_trait};
pub use joust_spec::{Diagnostic, Spec};
pub use joust_stdio::Stdio;
pub use joust_tcp::Tcp;
pub use tester::{Objective, Reset, Stress, Tester};

#[doc(hidden)]
pub use commands::main;
