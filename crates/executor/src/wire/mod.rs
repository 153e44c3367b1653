//! From an adapter's bytes to timed messages.
//!
//! A `sut` is a `link`, which moves messages, and a `supervisor`, which minds the processes. The link does the
//! I/O and keeps the time for its `connections`, which do none. A `reset` works on the whole.

mod answers;
mod callers;
pub(crate) mod clock;
pub(crate) mod connection;
pub(crate) mod connections;
mod errands;
mod exchange;
mod greeting;
pub(crate) mod link;
mod long_reply;
pub(crate) mod reset;
mod scratch;
mod startup;
pub(crate) mod supervisor;
pub(crate) mod sut;
pub(crate) mod teardown;
mod web;
