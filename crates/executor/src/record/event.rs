//! The stream of events that every report is made from.

use std::{io, sync::Arc};

use serde::{Deserialize, Serialize};

use super::{
    failure::Failure,
    header::Header,
    step::{Step, is_zero},
    summary::Summary,
};

pub trait Sink: Send {
    fn event(&mut self, event: &Event) -> io::Result<()>;

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Drops every event.
impl Sink for () {
    fn event(&mut self, _: &Event) -> io::Result<()> {
        Ok(())
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "lowercase")]
pub enum Event {
    Header(Box<Header>),
    Step(Step),
    /// A step of the reference. It comes after the SUT's steps that it is compared with.
    Reference(Step),
    /// An episode starts.
    Reset {
        #[serde(default, skip_serializing_if = "is_zero")]
        job: usize,
        at_us: u64,
    },
    /// An episode ends without blame: this input may have arrived where it is unspecified.
    Unspecified {
        #[serde(default, skip_serializing_if = "is_zero")]
        job: usize,
        input: Arc<str>,
    },
    /// Indexes into the header's states and then its transitions; one past those is the goal.
    Covered {
        marks: Vec<usize>,
    },
    /// As first seen, before any shrinking. A difference from the reference is shrunk before it counts.
    Failure(Box<Failure>),
    Verdict(Box<Summary>),
}
