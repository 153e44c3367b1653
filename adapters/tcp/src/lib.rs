//! Talks to a service over sockets.
//!
//! ```
//! use joust_executor::{Adapter, ConnectionId, Incoming};
//!
//! # #[tokio::main] async fn main() -> std::io::Result<()> {
//! let service = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
//! let mut tcp = joust_tcp::Tcp::new(service.local_addr()?.to_string());
//! let via = ConnectionId::default();
//! tcp.open(via).await?;
//! drop(service.accept().await?);
//! assert_eq!(tcp.receive().await, Incoming::Closed(via));
//! # Ok(()) }
//! ```
//!
//! Items that this documentation hides connect the crates of Joust, and may change in any release.

mod adapter;
mod cluster;
mod connection;
mod endpoint;
mod listeners;
mod port;
mod queue;
mod routes;
mod sockets;
mod tls;
mod tls_errors;

pub use adapter::Tcp;

#[doc(hidden)]
pub use {
    adapter::Target,
    cluster::{Cluster, Link, NodeTarget, Probe},
    endpoint::Endpoint,
    port::FreePort,
    routes::Routes,
    tls::{Tls, TlsFiles},
};
