//! From an adapter's bytes to timed messages.

pub(crate) mod clock;
pub(crate) mod codec;
mod connection;
mod crash;
pub(crate) mod framing;
pub(crate) mod life;
pub(crate) mod link;
pub(crate) mod pattern;
mod protocols;
pub(crate) mod reset;
mod scratch;
