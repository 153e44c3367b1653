//! The TCP sockets of this machine, and which processes hold them, as Linux shows that in proc(5).

use std::{
    collections::HashSet,
    fs, io,
    path::{Path, PathBuf},
};

/// A line of the kernel's table. The columns are those of `Documentation/networking/proc_net_tcp.rst`.
pub(crate) struct Socket {
    pub own_port: u16,
    pub peer_port: u16,
    state: u8,
    pub unread: u64,
    /// Zero until it is accepted, and once it is closed.
    pub inode: u64,
}

impl Socket {
    fn parse(line: &str) -> Option<Self> {
        let columns: Vec<_> = line.split_whitespace().take(10).collect();
        let after_colon = |column: usize| u64::from_str_radix(columns.get(column)?.rsplit(':').next()?, 16).ok();
        Some(Self {
            own_port: after_colon(1)?.try_into().ok()?,
            peer_port: after_colon(2)?.try_into().ok()?,
            state: after_colon(3)?.try_into().ok()?,
            unread: after_colon(4)?,
            inode: columns.get(9)?.parse().ok()?,
        })
    }

    /// Whether its own side has yet to end it.
    pub(crate) fn is_open(&self) -> bool {
        const ESTABLISHED: u8 = 1;
        const CLOSE_WAIT: u8 = 8;
        [ESTABLISHED, CLOSE_WAIT].contains(&self.state)
    }

    pub(crate) fn joins(&self, own_port: u16, peer_port: u16) -> bool {
        self.own_port == own_port && self.peer_port == peer_port
    }
}

/// Those of IPv6 are read only if the others have been gone through.
pub(crate) fn all() -> io::Result<impl Iterator<Item = Socket>> {
    let parse = |table: String| table.lines().filter_map(Socket::parse).collect::<Vec<_>>();
    let six =
        std::iter::once("/proc/net/tcp6").flat_map(move |path| parse(fs::read_to_string(path).unwrap_or_default()));
    Ok(parse(fs::read_to_string("/proc/net/tcp")?).into_iter().chain(six))
}

/// The inodes of the sockets of the process with this directory.
pub(crate) fn held_by(process: &Path) -> impl Iterator<Item = u64> + use<> {
    let descriptors = fs::read_dir(process.join("fd")).into_iter().flatten().flatten();
    descriptors.filter_map(|descriptor| {
        fs::read_link(descriptor.path()).ok()?.to_str()?.strip_prefix("socket:[")?.strip_suffix(']')?.parse().ok()
    })
}

/// Those of a process group's leader alone, which is much quicker to find out.
pub(crate) fn held_by_leader(group: u32) -> impl Iterator<Item = u64> {
    held_by(&PathBuf::from(format!("/proc/{group}")))
}

pub(crate) fn held_by_group(group: u32) -> HashSet<u64> {
    joust_stdio::members(group).flat_map(|member| held_by(&member)).collect()
}
