//! Whether a local server has got round to a connection. The kernel completes a connection as soon
//! as the server listens, which may be long before it has finished starting.

use std::net::SocketAddr;

use joust_executor::ConnectionId;

/// A connection to a server that has not been seen to serve yet.
pub(crate) struct Watch {
    pub via: ConnectionId,
    pub own: SocketAddr,
    pub server: SocketAddr,
    pub written: u64,
}

/// The server's end of a connection.
struct FarEnd {
    unread: u64,
    is_accepted: bool,
}

/// Whether Linux shows that the server has read nothing of what was written or, if nothing was,
/// that it has accepted no connection.
pub(crate) fn is_unattended(watches: &[Watch]) -> bool {
    let has_input = watches.iter().any(|watch| watch.written > 0);
    let read = |path| std::fs::read_to_string(path).unwrap_or_default();
    let four = read("/proc/net/tcp");
    let six = std::cell::LazyCell::new(|| read("/proc/net/tcp6"));
    let is_waiting = |watch: &Watch| {
        let find = |table: &str| table.lines().find_map(|row| far_end(row, watch));
        let Some(end) = find(&four).or_else(|| find(&six)) else { return false };
        if has_input { end.unread >= watch.written } else { !end.is_accepted }
    };
    watches.iter().all(is_waiting)
}

/// The columns are those of the kernel's `Documentation/networking/proc_net_tcp.rst`. A socket gets
/// its inode when it is accepted.
fn far_end(row: &str, watch: &Watch) -> Option<FarEnd> {
    const ESTABLISHED: &str = "01";
    const CLOSE_WAIT: &str = "08";
    let columns: Vec<_> = row.split_whitespace().take(10).collect();
    let after_colon = |column: usize| u64::from_str_radix(columns.get(column)?.rsplit(':').next()?, 16).ok();
    let is_it = after_colon(1)? == u64::from(watch.server.port()) && after_colon(2)? == u64::from(watch.own.port());
    if !is_it || ![ESTABLISHED, CLOSE_WAIT].contains(columns.get(3)?) {
        return None;
    }
    Some(FarEnd { unread: after_colon(4)?, is_accepted: *columns.get(9)? != "0" })
}
