//! How far a started process is in its start or its end, as Linux shows it in proc(5). Elsewhere only its exit is seen.

use std::{
    fs,
    path::{Path, PathBuf},
    time::Duration,
};

use joust_executor::{Crash, Shutdown};
use tokio::time::{sleep, timeout};

use crate::{process::Process, sys};

/// The most processes that are looked at, from the started one down.
const FAMILY: usize = 16;
/// A process that is on its way out is waited for this long.
const EXITING: Duration = Duration::from_secs(2);

fn read(path: PathBuf) -> String {
    fs::read(path).map(|bytes| String::from_utf8_lossy(&bytes).into_owned()).unwrap_or_default()
}

/// A field of a process's `stat`, counted from the state, which follows the name in parentheses.
fn stat_field(process: &Path, index: usize) -> Option<String> {
    read(process.join("stat")).rsplit(')').next()?.split_whitespace().nth(index).map(str::to_owned)
}

/// The directories of the processes of a group.
pub fn members(group: u32) -> impl Iterator<Item = PathBuf> {
    let group = group.to_string();
    let all = fs::read_dir("/proc").into_iter().flatten().flatten().map(|entry| entry.path());
    all.filter(move |process| stat_field(process, 2).as_ref() == Some(&group))
}

/// Whether a thread sleeps in a read of `input`, or in a wait for descriptors while that is its stdin.
fn waits_for(thread: &Path, input: &Path) -> bool {
    let function = read(thread.join("wchan"));
    let call = read(thread.join("syscall"));
    let argument = |index: usize| u64::from_str_radix(call.split(' ').nth(index + 1)?.strip_prefix("0x")?, 16).ok();
    let is_input = |descriptor: u64| fs::read_link(thread.join(format!("fd/{descriptor}"))).is_ok_and(|to| to == input);
    let Some(first) = argument(0) else { return false };
    if function.contains("ep_poll") || function.contains("epoll") {
        let watched = read(thread.join(format!("fdinfo/{first}")));
        let descriptor = |line: &str| line.strip_prefix("tfd:")?.split_whitespace().next()?.parse().ok();
        watched.lines().filter_map(descriptor).any(is_input)
    } else if function.contains("poll") || function.contains("select") {
        // With no descriptors, these calls are a way to sleep.
        first != 0 && is_input(0)
    } else {
        ["read", "pipe_wait", "wait_woken"].iter().any(|name| function.contains(name)) && is_input(first)
    }
}

impl Process {
    fn directory(&self) -> Option<PathBuf> {
        self.child.id().map(|pid| Path::new("/proc").join(pid.to_string()))
    }

    /// Whether it, or a process that it has started, is blocked waiting for its stdin.
    pub(crate) fn awaits_input(&self) -> bool {
        let Some(own) = self.directory() else { return false };
        let Ok(input) = fs::read_link(own.join("fd/0")) else { return false };
        let mut family = vec![own];
        for _ in 0..FAMILY {
            let Some(process) = family.pop() else { break };
            for thread in fs::read_dir(process.join("task")).into_iter().flatten().flatten() {
                if waits_for(&thread.path(), &input) {
                    return true;
                }
                let children = read(thread.path().join("children"));
                family.extend(children.split_whitespace().map(|pid| Path::new("/proc").join(pid)));
            }
        }
        false
    }

    /// A process closes its sockets before its end can be waited for, but after this flag is set.
    fn is_exiting(&self) -> bool {
        const PF_EXITING: u64 = 4;
        let flags = self.directory().and_then(|own| stat_field(&own, 6)?.parse::<u64>().ok());
        flags.is_some_and(|flags| flags & PF_EXITING != 0)
    }

    /// Whether some process of its group has yet to end.
    fn is_group_alive(&self) -> bool {
        self.group()
            .into_iter()
            .flat_map(members)
            .any(|member| stat_field(&member, 0).is_some_and(|state| state != "Z"))
    }

    /// A wrapper may end at once, while the server behind it is still saving its data.
    async fn group_ended(&mut self) {
        self.exited().await;
        while self.is_group_alive() {
            sleep(Duration::from_millis(2)).await;
        }
    }

    /// Ends its group, and leaves its pipes to be read.
    pub async fn crash(&mut self, how: Crash, patience: Duration) -> Shutdown {
        if how == Crash::Stop {
            sys::ask_to_end(&mut self.child);
            _ = timeout(patience, self.group_ended()).await;
        }
        sys::kill(&mut self.child);
        _ = timeout(EXITING, self.group_ended()).await;
        if self.exit().is_some_and(|exit| exit.fault().is_some()) { Shutdown::Faulted } else { Shutdown::AsAsked }
    }

    /// Whether it has ended badly, is just doing so, or does within this time.
    pub async fn fails_within(&mut self, patience: Duration) -> bool {
        let patience = if self.is_exiting() { EXITING } else { patience };
        if !patience.is_zero() {
            _ = timeout(patience, self.exited()).await;
        }
        self.has_failed()
    }
}
