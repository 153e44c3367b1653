//! The way to a SUT.

use std::{io, time::Duration};

use async_trait::async_trait;
use joust_core::ConnectionId;
use joust_model::{Address, Crash, NodeFault};

/// What came from the SUT.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Incoming {
    /// Any piece of a connection's byte stream. Joust finds the messages in it.
    Bytes(ConnectionId, Vec<u8>),
    /// The SUT ended a connection. This is told once, after its last bytes.
    Closed(ConnectionId),
    /// News of one of the sockets that the SUT has made to a connection on which Joust listens.
    #[doc(hidden)]
    Caller(ConnectionId, CallerId, CallerNews),
}

/// No two sockets of a run have the same.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CallerId(pub u64);

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum CallerNews {
    Connected,
    Bytes(Vec<u8>),
    Closed,
    /// What was on its way when Joust hung up.
    LastBytes(Vec<u8>),
}

/// What an adapter knows of the SUT beyond its messages. A failure shows it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Diagnostics {
    /// How the SUT ended, if it has.
    pub exit: Option<String>,
    /// The last of what it wrote beside its messages, such as its stderr.
    pub log: String,
    /// It writes to a pipe, where programs tend to buffer their output.
    pub piped: bool,
    /// It is known to have read no input since it started, so an exit is a failure to start.
    pub has_read_nothing: bool,
}

/// Whose the SUT is, which tells what its end means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Custody {
    /// The adapter starts it, and it may end with its connection.
    Program,
    /// The adapter starts it, and it has to outlive its connections.
    Server,
    /// It was there before the run, so `stop` and `start` do not affect it.
    Foreign,
}

/// How the SUT took being ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shutdown {
    AsAsked,
    /// It died of a fault of its own, such as SIGSEGV.
    Faulted,
}

/// Moves bytes between Joust and a SUT. `open`, `send` and `receive` are enough for most.
///
/// A restart is `stop`, `start` and `open`; a reconnect is `open` alone.
#[async_trait]
pub trait Adapter: Send {
    /// Starts the SUT, unless it is running.
    async fn start(&mut self) -> io::Result<()> {
        Ok(())
    }

    /// Opens a connection anew. Nothing more of its former self may be received.
    async fn open(&mut self, connection: ConnectionId) -> io::Result<()>;

    /// Writes all the bytes. After an error, Joust expects `receive` to tell of a hang-up.
    async fn send(&mut self, connection: ConnectionId, bytes: &[u8]) -> io::Result<()>;

    /// Waits for whatever comes next on any connection, for ever if need be.
    ///
    /// Joust drops this future at each timeout, so it must be cancel-safe: bytes that it has taken
    /// from the SUT are returned in the same poll, or kept for the next call.
    async fn receive(&mut self) -> Incoming;

    /// Ends a connection from the tester's side.
    async fn close(&mut self, _connection: ConnectionId) -> io::Result<()> {
        Ok(())
    }

    /// Ends all connections, and the SUT if `start` started it.
    async fn stop(&mut self) {}

    /// Whether the SUT is known to have read nothing since it started. While that holds, and for at
    /// most the start-up timeout, no other timeout runs.
    fn is_booting(&mut self) -> bool {
        false
    }

    /// Whether the SUT has announced beside its messages, as on stderr, that it is ready.
    fn is_ready(&mut self) -> bool {
        false
    }

    /// Asked after a hang-up: waits for the program to end, and gives its exit code.
    #[doc(hidden)]
    async fn exit_code(&mut self) -> Option<i32> {
        None
    }

    /// Asked when something has gone wrong.
    async fn diagnostics(&mut self) -> Diagnostics {
        Diagnostics::default()
    }

    /// As `open`, to an address that the SUT may have chosen. One that the configuration does not allow
    /// is `PermissionDenied`, and nothing is tried.
    #[doc(hidden)]
    async fn open_at(&mut self, _connection: ConnectionId, _address: &Address) -> io::Result<()> {
        Err(io::Error::new(io::ErrorKind::PermissionDenied, "an input has an address, which needs `sut.tcp`"))
    }

    /// As `open`, to the SUT's main address, though the connection may have one of its own.
    #[doc(hidden)]
    async fn open_main(&mut self, connection: ConnectionId) -> io::Result<()> {
        self.open(connection).await
    }

    /// As `open`, with one try.
    #[doc(hidden)]
    async fn try_open(&mut self, connection: ConnectionId) -> io::Result<()> {
        self.open(connection).await
    }

    /// As `send`, on a connection on which Joust listens.
    #[doc(hidden)]
    async fn answer(&mut self, connection: ConnectionId, _caller: CallerId, bytes: &[u8]) -> io::Result<()> {
        self.send(connection, bytes).await
    }

    /// Ends one socket of such a connection.
    #[doc(hidden)]
    async fn hang_up_on(&mut self, connection: ConnectionId, _caller: CallerId) {
        _ = self.close(connection).await;
    }

    /// An error if the fault cannot be made to hold, or if one that it heals has not held.
    #[doc(hidden)]
    async fn inject(&mut self, _fault: &NodeFault) -> io::Result<()> {
        Err(io::Error::other("a fault needs `sut.nodes`"))
    }

    /// Asked at the end of a run: why its faults may have had no effect, if there is a sign of that.
    #[doc(hidden)]
    fn doubt_of_faults(&self) -> Option<String> {
        None
    }

    /// Waits until the nodes that a heal has started again are ready, or one has ended.
    #[doc(hidden)]
    async fn await_nodes(&mut self) {}

    /// Asked at once after `receive` has told of a hang-up: whether that was a reset, in which bytes may be lost.
    #[doc(hidden)]
    fn was_reset(&self) -> bool {
        false
    }

    /// Signals what `start` or `open` started, and waits for its end; it is killed once `patience` has passed.
    /// What it wrote can still be received.
    #[doc(hidden)]
    async fn crash(&mut self, _how: Crash, _patience: Duration) -> io::Result<Shutdown> {
        Err(io::Error::other("an input ends the SUT, which needs `sut.start` or `sut.command`"))
    }

    /// Lets go of a connection in both directions.
    #[doc(hidden)]
    async fn disconnect(&mut self, connection: ConnectionId) {
        _ = self.close(connection).await;
    }

    /// Whether it is normal for the SUT to answer `close` by hanging up, as on a socket.
    #[doc(hidden)]
    fn hangs_up_in_turn(&self) -> bool {
        false
    }

    #[doc(hidden)]
    fn custody(&self) -> Custody {
        Custody::Program
    }

    /// Whether the started server has ended by a signal or a non-zero code, or does so in this time.
    #[doc(hidden)]
    async fn dies_within(&mut self, _patience: Duration) -> bool {
        false
    }
}
