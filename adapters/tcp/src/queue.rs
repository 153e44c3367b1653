//! Whether a local server has got round to a connection. The kernel completes a connection as soon
//! as the server listens, which may be long before it has finished starting.

use std::net::SocketAddr;

use joust_executor::ConnectionId;

use crate::sockets;

/// A connection to a server that has not been seen to serve yet.
pub(crate) struct Watch {
    pub via: ConnectionId,
    pub own: SocketAddr,
    pub server: SocketAddr,
    pub written: u64,
}

/// Whether Linux shows that the server has read nothing of what was written or, if nothing was,
/// that it has accepted no connection.
pub(crate) fn is_unattended(watches: &[Watch]) -> bool {
    let has_input = watches.iter().any(|watch| watch.written > 0);
    let mut left: Vec<_> = watches.iter().collect();
    let mut all = sockets::all().into_iter().flatten().filter(sockets::Socket::is_open);
    while !left.is_empty() {
        let Some(far_end) = all.next() else { return false };
        let is_of = |watch: &&Watch| far_end.joins(watch.server.port(), watch.own.port());
        let Some(watch) = left.iter().position(is_of).map(|index| left.swap_remove(index)) else { continue };
        let is_waiting = if has_input { far_end.unread >= watch.written } else { far_end.inode == 0 };
        if !is_waiting {
            return false;
        }
    }
    true
}
