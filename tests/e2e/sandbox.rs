//! A directory to run Joust in, with the shipped files and the test SUTs.

use std::{
    env,
    ffi::OsString,
    fs,
    path::{Path, PathBuf},
    process::{Command, Output, Stdio},
    sync::{
        LazyLock,
        atomic::{AtomicUsize, Ordering},
    },
};

use serde_json::Value;

pub(crate) const JOUST: &str = env!("CARGO_BIN_EXE_joust");

/// `python3` is the interpreter itself, since the shim of a version manager takes several times as long to start.
static PATH: LazyLock<OsString> = LazyLock::new(|| {
    let python = Command::new("python3").args(["-c", "import sys; print(sys.executable)"]).output();
    let python = String::from_utf8(python.expect("the tests need python3").stdout).unwrap();
    let first = [JOUST, python.trim_end()].map(|program| Path::new(program).parent().unwrap().to_owned());
    let usual = env::var_os("PATH").unwrap();
    env::join_paths(first.into_iter().chain(env::split_paths(&usual)).chain(["/usr/sbin".into()])).unwrap()
});

/// What `counter.py` does.
pub(crate) const COUNTER: &str = "name: counter
initial: c0
states:
  c0:
    up?: {reply: ok!, to: c1}
    read?: {reply: 0!}
  c1:
    up?: {reply: ok!, to: c2}
    read?: {reply: 1!}
  c2:
    up?: {reply: ok!, to: c3}
    read?: {reply: 2!}
  c3:
    up?: {reply: ok!, to: c0}
    read?: {reply: 3!}
";

pub(crate) fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub(crate) struct Sandbox(tempfile::TempDir);

impl Sandbox {
    pub(crate) fn new() -> Self {
        let sandbox = Self(tempfile::Builder::new().prefix("joust test ").tempdir().unwrap());
        for (from, to) in [("specs", "specs"), ("config", "config"), ("examples", "examples"), ("tests/suts", ".")] {
            sandbox.copy(from, to);
        }
        sandbox.write("counter.yaml", COUNTER);
        sandbox
    }

    /// Copies the files of a directory of the repository.
    pub(crate) fn copy(&self, from: &str, to: &str) {
        let entries = fs::read_dir(repository(from)).unwrap().map(|entry| entry.unwrap().path());
        for file in entries.filter(|path| path.is_file()) {
            self.write(&format!("{to}/{}", file.file_name().unwrap().display()), fs::read(&file).unwrap());
        }
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
        self
    }

    pub(crate) fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// `joust` on its PATH is the built binary.
    pub(crate) fn command(&self, line: &str) -> Command {
        let words = shlex::split(line).unwrap();
        let mut command = Command::new(&words[0]);
        command.args(&words[1..]).current_dir(self.0.path()).env("PATH", &*PATH).stdin(Stdio::null());
        for name in ["RUST_LOG", "NO_COLOR", "CLICOLOR_FORCE", "PYTHONUNBUFFERED"] {
            command.env_remove(name);
        }
        command
    }

    pub(crate) fn run(&self, line: &str) -> Ran {
        Ran::of(line, self.command(line).output().unwrap_or_else(|error| panic!("{line}: {error}")))
    }

    pub(crate) fn shell(&self, script: &str) -> Ran {
        Ran::of(script, self.command("sh -c").arg(script).output().unwrap())
    }

    /// Joust with at most 2 GiB of data and two minutes of processor time.
    pub(crate) fn capped(&self, arguments: &str) -> Ran {
        self.shell(&format!("ulimit -d 2097152; ulimit -t 120; exec joust {arguments}"))
    }

    /// Tests the counter specification. `sut` is the inside of that map, and `more` are further lines.
    pub(crate) fn counter(&self, sut: &str, more: &str) -> Ran {
        let limits = if more.contains("limits") { "" } else { "limits: {steps: 60}" };
        self.write("joust.yaml", format!("spec: counter.yaml\nsut: {{{sut}}}\n{limits}\n{more}\n"));
        self.run("joust run --seed 1 --log run.jsonl")
    }

    pub(crate) fn events(&self, log: &str) -> Vec<Value> {
        self.read(log).lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    pub(crate) fn labels(&self, log: &str) -> Vec<String> {
        self.events(log).iter().filter_map(|event| Some(event["label"].as_str()?.to_owned())).collect()
    }
}

pub(crate) struct Ran {
    line: String,
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Ran {
    pub(crate) fn of(line: &str, output: Output) -> Self {
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        Self { line: line.to_owned(), code: output.status.code(), stdout, stderr }
    }

    #[track_caller]
    pub(crate) fn exits(self, code: i32) -> Self {
        assert!(self.code == Some(code) && !self.stderr.contains("panicked"), "expected exit {code}: {self}");
        self
    }

    /// On either stream.
    #[track_caller]
    pub(crate) fn says(self, text: &str) -> Self {
        assert!(self.stdout.contains(text) || self.stderr.contains(text), "expected `{text}`: {self}");
        self
    }

    #[track_caller]
    pub(crate) fn never_says(self, text: &str) -> Self {
        assert!(!self.stdout.contains(text) && !self.stderr.contains(text), "did not expect {text:?}: {self}");
        self
    }

    #[track_caller]
    pub(crate) fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {self}"))
    }

    #[track_caller]
    pub(crate) fn replay_command(&self) -> &str {
        self.stdout.lines().find_map(|line| line.strip_prefix("  replay")).unwrap_or_else(|| panic!("{self}")).trim()
    }
}

impl std::fmt::Display for Ran {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "`{}` exited with {:?}\n{:.6000}\n{:.6000}", self.line, self.code, self.stderr, self.stdout)
    }
}

/// Calls `task` with each number below `count`, several at a time: runs mostly wait.
pub(crate) fn in_parallel(count: usize, threads: usize, task: impl Fn(usize) + Sync) {
    let next = AtomicUsize::new(0);
    let work =
        || std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed)).take_while(|&n| n < count).for_each(&task);
    std::thread::scope(|scope| (0..threads).for_each(|_| _ = scope.spawn(work)));
}
