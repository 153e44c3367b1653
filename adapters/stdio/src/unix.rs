//! Process groups, signals and pipes on Unix.

use std::{os::fd::AsFd, time::Duration};

use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, WaitOptions, kill_process_group, waitid, waitpgid};
use tokio::process::{Child, Command};

use crate::process::Exit;

/// Gives the child a process group of its own, which its children inherit.
pub(crate) fn isolate(command: &mut Command) {
    command.process_group(0);
}

/// A server has no pipe whose end would tell it that Joust was killed.
#[allow(unsafe_code)]
pub(crate) fn tie_to_parent(_command: &mut Command) {
    #[cfg(target_os = "linux")]
    // SAFETY: the closure makes one system call, and neither allocates nor locks.
    unsafe {
        _command.pre_exec(|| Ok(rustix::process::set_parent_process_death_signal(Some(Signal::KILL))?));
    }
}

/// `None` once the child is reaped, when its number may belong to a stranger.
fn pid(child: &Child) -> Option<Pid> {
    Pid::from_raw(child.id()?.try_into().ok()?)
}

/// Leaves the child unreaped, so that its group can still be signalled safely.
pub(crate) fn peek_exit(child: &mut Child) -> Option<Exit> {
    let options = WaitIdOptions::EXITED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT;
    let status = waitid(WaitId::Pid(pid(child)?), options).ok()??;
    Some(status.terminating_signal().map_or(Exit::Code(status.exit_status().unwrap_or(-1)), Exit::Signal))
}

/// Wakes when some child may have exited.
pub(crate) struct Exits(tokio::signal::unix::Signal);

impl Exits {
    pub(crate) fn new() -> std::io::Result<Self> {
        tokio::signal::unix::signal(tokio::signal::unix::SignalKind::child()).map(Self)
    }

    pub(crate) async fn next(&mut self, _: &mut Child) {
        self.0.recv().await;
    }
}

pub(crate) fn ask_to_end(child: &mut Child) {
    pid(child).into_iter().for_each(|group| _ = kill_process_group(group, Signal::TERM));
}

pub(crate) fn kill(child: &mut Child) {
    pid(child).into_iter().for_each(|group| _ = kill_process_group(group, Signal::KILL));
}

/// Waits for a killed child, and for those of its group that Joust has adopted.
pub(crate) async fn reap(child: &mut Child) {
    let group = pid(child);
    _ = child.wait().await;
    while let Some(Ok(reaped)) = group.map(|group| waitpgid(group, WaitOptions::NOHANG)) {
        if reaped.is_none() {
            tokio::time::sleep(Duration::from_millis(1)).await;
        }
    }
}

/// The bytes in a pipe. Only Linux tells them at the writing end too; others say 0 there.
pub(crate) fn unread(pipe: &impl AsFd) -> u64 {
    rustix::io::ioctl_fionread(pipe).unwrap_or(0)
}

/// Makes this process the parent of descendants that leave their group and lose their own parent.
pub fn adopt_orphans() {
    #[cfg(target_os = "linux")]
    {
        _ = rustix::process::set_child_subreaper(Some(rustix::process::getpid()));
    }
}

/// Kills and reaps all children of this process, and those that it inherits from them.
pub fn end_descendants() {
    #[cfg(target_os = "linux")]
    loop {
        let own = std::process::id().to_string();
        let child = |entry: std::fs::DirEntry| {
            let pid = Pid::from_raw(entry.file_name().to_str()?.parse().ok()?)?;
            let stat = std::fs::read(entry.path().join("stat")).ok()?;
            // After the name in parentheses come the state and the parent.
            (String::from_utf8_lossy(&stat).rsplit(')').next()?.split_whitespace().nth(1)? == own).then_some(pid)
        };
        let children = std::fs::read_dir("/proc").into_iter().flatten().flatten().filter_map(child);
        let killed: Vec<_> = children.filter(|&pid| rustix::process::kill_process(pid, Signal::KILL).is_ok()).collect();
        if killed.is_empty() {
            return;
        }
        killed.into_iter().for_each(|pid| _ = rustix::process::waitpid(Some(pid), WaitOptions::empty()));
    }
}
