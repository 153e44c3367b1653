//! The verdict log, and the reports that are made from a run or from its log.
//!
//! ```
//! let error = joust_report::merge(&["no such log.jsonl".into()]).unwrap_err();
//! assert!(error.to_string().starts_with("no such log.jsonl: cannot read the log"));
//! ```
//!
//! Programs read the log's JSON, which is stable. The items of this crate connect the crates of
//! Joust, and may change in any release.

mod differences;
mod html;
mod junit;
mod kept;
mod log;
mod merge;
mod operations;
mod steps;
mod summary;
mod terminal;
mod wording;

#[doc(hidden)]
pub use {
    html::html,
    junit::junit,
    kept::{keep, read_kept},
    log::{LogReader, LogWriter},
    merge::merge,
    steps::{Detail, Dialect},
    terminal::{plain, step_line, terminal},
};
