//! Plays a specification against a live system, and judges what comes back.
//!
//! A system is reached through an [`Adapter`], which moves bytes and knows nothing else:
//!
//! ```
//! use joust_executor::{Adapter, ConnectionId, Incoming, async_trait};
//!
//! #[derive(Default)]
//! struct Echo(Vec<u8>);
//!
//! #[async_trait]
//! impl Adapter for Echo {
//!     async fn open(&mut self, _: ConnectionId) -> std::io::Result<()> {
//!         self.0.clear();
//!         Ok(())
//!     }
//!
//!     async fn send(&mut self, _: ConnectionId, bytes: &[u8]) -> std::io::Result<()> {
//!         self.0.extend(bytes);
//!         Ok(())
//!     }
//!
//!     async fn receive(&mut self) -> Incoming {
//!         if self.0.is_empty() {
//!             std::future::pending::<()>().await;
//!         }
//!         Incoming::Bytes(ConnectionId::default(), std::mem::take(&mut self.0))
//!     }
//! }
//! ```
//!
//! Items that this documentation hides connect the crates of Joust, and may change in any release.

mod adapter;
mod ambiguity;
mod avoidance;
mod banner;
mod blame;
mod carry_over;
mod coverage;
mod differences;
mod explain;
mod history;
mod job;
mod kept;
mod links;
mod offline;
mod one_client;
mod protocol;
mod record;
mod recorder;
mod referee;
mod reference;
mod reply;
mod review;
mod run;
mod session;
mod settings;
mod shrink;
mod simulation;
mod strategy;
mod wire;

pub use adapter::{Adapter, Diagnostics, Incoming};
pub use async_trait::async_trait;
pub use joust_core::ConnectionId;
pub use record::summary::Verdict;

#[doc(hidden)]
pub use {
    adapter::{CallerId, CallerNews, Custody, Shutdown},
    joust_model::{Address, Crash, NodeFault, NodeFaultKind},
    offline::{Offline, Recorded, Traffic},
    protocol::{
        BytePattern, Decoded, Framer, Framing, Handshake, HangUp, Length, Payload, Protocol, ProtocolMachine, Reuse,
        Service, Side, Wire, check_header, check_request,
        headers::{is_secret, variable_name},
        request_bytes,
    },
    record::{
        difference::{Difference, DifferenceKind},
        event::{Event, Sink},
        failure::{Allowed, Blame, Failure, FailureKind, Race, Reason, Shrunk},
        header::{FORMAT, Header, Ratio, Required, Shard, StateEntry, TransitionEntry},
        operations::{BrokenRule, OperationTally},
        step::{Lead, Manner, Message, Step, StepKind},
        summary::{Cause, Findings, Outcome, Stage, Summary, Trouble, Uncovered},
        tally::{Latency, Tally, human},
    },
    referee::{Moment, Observation, Referee, Ruling, Stuck},
    reply::resp_text,
    run::{Run, Systems},
    settings::{
        Cluster, Errand, Expected, Hook, Kept, Limits, Login, Objective, ReferenceSettings, Reset, Settings, Silences,
        Stress, Suite, Timeouts, Token, TokenHeader, WebSettings,
    },
    simulation::{Pace, Puzzle, Simulated},
    wire::clock::within,
};
