//! Process groups, signals and pipes on Unix.

use std::{os::fd::AsFd, time::Duration};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, WaitOptions, kill_process_group, waitid, waitpgid};
use tokio::process::{Child, Command};

use crate::process::Exit;

pub(crate) const FAULTS: &[(i32, &str)] = &[
    (libc::SIGILL, "SIGILL"),
    (libc::SIGTRAP, "SIGTRAP"),
    (libc::SIGABRT, "SIGABRT"),
    (libc::SIGBUS, "SIGBUS"),
    (libc::SIGFPE, "SIGFPE"),
    (libc::SIGSEGV, "SIGSEGV"),
    (libc::SIGSYS, "SIGSYS"),
];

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

pub(crate) fn pause(child: &mut Child) -> std::io::Result<()> {
    pid(child).map_or(Ok(()), |group| Ok(kill_process_group(group, Signal::STOP)?))
}

pub(crate) fn resume(child: &mut Child) {
    pid(child).into_iter().for_each(|group| _ = kill_process_group(group, Signal::CONT));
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
    // A terminal passes its bytes on in the background, and a poll waits for that.
    _ = poll(&mut [PollFd::new(pipe, PollFlags::IN)], Some(&Timespec::default()));
    rustix::io::ioctl_fionread(pipe).unwrap_or(0)
}

/// Whether this process is set to ignore the signal.
#[allow(unsafe_code)]
pub fn is_ignored(signal: i32) -> bool {
    // SAFETY: all zeros are a valid `sigaction`, and with no new action the call only fills it in.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0 && action.sa_sigaction == libc::SIG_IGN
    }
}
