//! Talks to a child process over its stdin and stdout.
//!
//! ```
//! use joust_executor::{Adapter, ConnectionId, Incoming};
//!
//! # #[tokio::main] async fn main() -> std::io::Result<()> {
//! let mut cat = joust_stdio::Stdio::new(["cat"]);
//! let via = ConnectionId::default();
//! cat.open(via).await?;
//! cat.send(via, b"hello\n").await?;
//! assert_eq!(cat.receive().await, Incoming::Bytes(via, b"hello\n".to_vec()));
//! cat.stop().await;
//! # Ok(()) }
//! ```
//!
//! Items that this documentation hides connect the crates of Joust, and may change in any release.

mod adapter;
mod family;
mod inspect;
mod process;
#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(not(unix), path = "portable.rs")]
mod sys;
mod tail;
#[cfg_attr(not(unix), path = "no_terminal.rs")]
mod terminal;

pub use adapter::Stdio;

#[doc(hidden)]
pub use {
    adapter::MAX_BACKLOG,
    family::Family,
    inspect::members,
    process::{Launch, Process},
    sys::is_ignored,
};
