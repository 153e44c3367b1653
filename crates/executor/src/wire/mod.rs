//! From an adapter's bytes to timed messages.

pub(crate) mod clock;
pub(crate) mod codec;
pub(crate) mod framing;
pub(crate) mod link;
pub(crate) mod pattern;
pub(crate) mod reset;
