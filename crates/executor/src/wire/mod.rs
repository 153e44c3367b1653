//! From an adapter's bytes to timed messages.

pub(crate) mod clock;
pub(crate) mod codec;
mod connection;
mod crash;
pub(crate) mod framing;
mod life;
pub(crate) mod link;
pub(crate) mod pattern;
pub(crate) mod reset;
mod scratch;
