//! Which file a run writes its log to.

use std::{
    fs::{self, File, TryLockError},
    path::{Path, PathBuf},
};

const DIRECTORY: &str = "joust-logs";

pub(in crate::commands) enum LogChoice {
    Named(PathBuf),
    /// The stem of a default name. A log with a failure is what replays it, so it is left alone.
    Run(String),
    /// The stem of a default name.
    Replay(String),
}

pub(in crate::commands) struct LogFile {
    pub path: PathBuf,
    /// Holds the lock that keeps other runs off a default log.
    _claim: Option<File>,
}

impl LogChoice {
    pub(super) fn claim(self) -> LogFile {
        let stem = match &self {
            Self::Named(path) => return LogFile { path: path.clone(), _claim: None },
            Self::Run(stem) | Self::Replay(stem) => stem,
        };
        // If the log cannot be made, writing it fails too, and says why.
        _ = fs::create_dir_all(DIRECTORY);
        let mut path = Path::new(DIRECTORY).join(format!("{stem}.jsonl"));
        let mut number = 1;
        loop {
            let file = File::options().append(true).create(true).open(&path).ok();
            let is_in_use = file.as_ref().is_some_and(|file| matches!(file.try_lock(), Err(TryLockError::WouldBlock)));
            let is_taken = is_in_use || matches!(self, Self::Run(_)) && has_failure(&path);
            if !is_taken {
                // Elsewhere a lock is mandatory, and would keep this run's own writer out.
                return LogFile { path, _claim: if cfg!(unix) { file } else { None } };
            }
            number += 1;
            path.set_file_name(format!("{stem}.{number}.jsonl"));
        }
    }
}

fn has_failure(path: &Path) -> bool {
    path.is_file() && joust_report::merge(&[path.to_owned()]).is_ok_and(|old| old.summary.failure.is_some())
}
