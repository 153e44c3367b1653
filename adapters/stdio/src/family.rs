//! The processes that descend from those that Joust started, and no others.
//!
//! A daemon leaves its process group and loses its parent. On Linux, Joust adopts such orphans. But
//! after `exec joust` or `joust > >(tee out)` it also has children that the shell started, and
//! adopts their orphans too. To tell the two kinds apart, it gives itself an unusual limit on file
//! locks. Linux does not enforce that limit, every later descendant inherits it, and unlike the
//! environment or a file descriptor, no daemon clears it.

/// Ends what Joust's children leave behind. It does nothing on systems other than Linux.
pub struct Family {
    /// The limit that Joust's own descendants have, if there are others at all.
    #[cfg(target_os = "linux")]
    mark: Option<u64>,
}

#[cfg(not(target_os = "linux"))]
impl Family {
    pub fn found() -> Self {
        Self {}
    }

    pub fn end(&self) {}
}

#[cfg(target_os = "linux")]
mod linux {
    use std::fs;

    use rustix::process::{
        Pid, Resource, Rlimit, Signal, WaitOptions, getpid, getrlimit, kill_process, set_child_subreaper, setrlimit,
        waitpid,
    };

    impl super::Family {
        /// To be called before the first process is started.
        pub fn found() -> Self {
            _ = set_child_subreaper(Some(getpid()));
            if children().next().is_none() {
                return Self { mark: None };
            }
            let limit = getrlimit(Resource::Locks);
            let mark = limit.current.unwrap_or(1 << 40).saturating_sub(std::process::id().into());
            // If this fails, no process has the mark, and none is harmed.
            _ = setrlimit(Resource::Locks, Rlimit { current: Some(mark), ..limit });
            Self { mark: Some(mark) }
        }

        /// Kills and reaps the family, generation by generation.
        pub fn end(&self) {
            loop {
                let own = children().filter(|&pid| self.mark.is_none() || lock_limit(pid) == self.mark);
                let killed: Vec<_> = own.filter(|&pid| kill_process(pid, Signal::KILL).is_ok()).collect();
                if killed.is_empty() {
                    return;
                }
                for pid in killed {
                    _ = waitpid(Some(pid), WaitOptions::empty());
                }
            }
        }
    }

    fn children() -> impl Iterator<Item = Pid> {
        let own = std::process::id().to_string();
        fs::read_dir("/proc").into_iter().flatten().flatten().filter_map(move |entry| {
            let pid = Pid::from_raw(entry.file_name().to_str()?.parse().ok()?)?;
            let stat = fs::read(entry.path().join("stat")).ok()?;
            // After the name in parentheses come the state and the parent.
            (String::from_utf8_lossy(&stat).rsplit(')').next()?.split_whitespace().nth(1)? == own).then_some(pid)
        })
    }

    fn lock_limit(pid: Pid) -> Option<u64> {
        let limits = fs::read_to_string(format!("/proc/{}/limits", pid.as_raw_nonzero())).ok()?;
        limits.lines().find_map(|line| line.strip_prefix("Max file locks"))?.split_whitespace().next()?.parse().ok()
    }
}
