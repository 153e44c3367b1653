//! Without process groups: only the child itself is ended, and its start-up is not seen.

use tokio::process::{Child, Command};

use crate::process::Exit;

pub(crate) const FAULTS: &[(i32, &str)] = &[];

pub(crate) fn isolate(_: &mut Command) {}

pub(crate) fn tie_to_parent(_: &mut Command) {}

pub(crate) fn peek_exit(child: &mut Child) -> Option<Exit> {
    Some(Exit::Code(child.try_wait().ok()??.code().unwrap_or(-1)))
}

pub(crate) struct Exits;

impl Exits {
    pub(crate) fn new() -> std::io::Result<Self> {
        Ok(Self)
    }

    /// What the child wrote last cannot be counted here, so it is given time to be read.
    pub(crate) async fn next(&mut self, _: &mut Child) {
        tokio::time::sleep(std::time::Duration::from_millis(10)).await;
    }
}

pub(crate) fn ask_to_end(child: &mut Child) {
    kill(child);
}

pub(crate) fn kill(child: &mut Child) {
    _ = child.start_kill();
}

pub(crate) fn pause(_: &mut Child) -> std::io::Result<()> {
    Err(std::io::Error::other("this system cannot pause a process"))
}

pub(crate) fn resume(_: &mut Child) {}

pub(crate) async fn reap(child: &mut Child) {
    _ = child.wait().await;
}

pub(crate) fn unread<T>(_: &T) -> u64 {
    0
}

pub fn is_ignored(_signal: i32) -> bool {
    false
}
