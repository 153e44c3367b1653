//! Whether a local server has got round to a connection. The kernel completes a connection as soon
//! as the server listens, which may be long before it has finished starting.

use std::net::SocketAddr;

/// Whether Linux shows that the server has read nothing: all that was `written` is still queued.
pub(crate) fn is_unattended(own: SocketAddr, server: SocketAddr, written: u64) -> bool {
    if written == 0 {
        return cfg!(target_os = "linux");
    }
    let tables = ["/proc/net/tcp", "/proc/net/tcp6"].into_iter().filter_map(|path| std::fs::read_to_string(path).ok());
    let mut found =
        tables.filter_map(|table| table.lines().find_map(|row| waiting(row, server.port().into(), own.port().into())));
    found.next().is_some_and(|unread| unread >= written)
}

/// The columns are those of the kernel's `Documentation/networking/proc_net_tcp.rst`.
fn waiting(row: &str, local: u64, remote: u64) -> Option<u64> {
    const ESTABLISHED: &str = "01";
    let columns: Vec<_> = row.split_whitespace().take(5).collect();
    let after_colon = |column: usize| u64::from_str_radix(columns.get(column)?.rsplit(':').next()?, 16).ok();
    let is_it = after_colon(1)? == local && after_colon(2)? == remote && *columns.get(3)? == ESTABLISHED;
    after_colon(4).filter(|_| is_it)
}
