//! What a run tells of itself. These types are the verdict log's format: add to them, never rename.

pub(crate) mod difference;
pub(crate) mod episode;
pub(crate) mod event;
pub(crate) mod failure;
pub(crate) mod header;
mod masking;
pub(crate) mod operations;
pub(crate) mod step;
pub(crate) mod summary;
pub(crate) mod tally;
