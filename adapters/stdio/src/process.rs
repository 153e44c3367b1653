//! A child process that does not outlive its owner, and neither do its children.

use std::{
    ffi::OsString,
    fmt, io,
    path::{Path, PathBuf},
    process::Stdio,
    time::Duration,
};

use joust_executor::{ConnectionId, Diagnostics};
use tokio::{
    process::{Child, Command},
    time::{sleep, timeout},
};

use crate::{sys, tail::Tail, terminal::Terminal};

/// Between SIGTERM and SIGKILL.
const GRACE: Duration = Duration::from_millis(300);
/// A killed process that takes longer to go is stuck in the kernel, and is not waited for.
const REAPING: Duration = Duration::from_secs(2);
/// How long after a hang-up an exit is still expected.
const DYING: Duration = Duration::from_millis(200);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Exit {
    Code(i32),
    #[cfg_attr(not(unix), allow(dead_code))]
    Signal(i32),
}

impl Exit {
    /// The name of the signal, if it is one that a program brings on itself. A shell adds 128 to its child's.
    pub(crate) fn fault(self) -> Option<&'static str> {
        let signal = match self {
            Self::Code(code) => code.checked_sub(128)?,
            Self::Signal(signal) => signal,
        };
        sys::FAULTS.iter().find(|fault| fault.0 == signal).map(|fault| fault.1)
    }
}

impl fmt::Display for Exit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Code(code) => write!(f, "exited with code {code}")?,
            Self::Signal(9) => f.write_str("was ended by signal 9 (SIGKILL)")?,
            Self::Signal(signal) => write!(f, "was ended by signal {signal}")?,
        }
        self.fault().map_or(Ok(()), |name| write!(f, " ({name})"))
    }
}

/// How to start a program. No shell is involved.
#[derive(Clone, Debug, Default)]
pub struct Launch {
    /// The program and its arguments.
    pub words: Vec<OsString>,
    /// The working directory, against which a program with a `/` is looked up.
    pub directory: Option<PathBuf>,
    /// Text in its log that tells that it is up.
    pub ready: Option<String>,
    /// Added to Joust's own environment.
    pub env: Vec<(String, String)>,
    /// It runs on a pseudo-terminal, not on pipes.
    pub on_terminal: bool,
    /// The connection that its stderr is, if that is more than a log.
    pub stderr: Option<ConnectionId>,
}

impl Launch {
    pub fn program(&self) -> String {
        self.words.first().map(|word| word.to_string_lossy().into_owned()).unwrap_or_default()
    }

    /// Starts a program whose stdout is a log, like its stderr.
    pub fn serve(&self) -> io::Result<Process> {
        self.spawn(sys::tie_to_parent).map(Process::logging_stdout)
    }

    /// Runs a program to its end. What it leaves running stays, unless it fails.
    pub async fn run(&self) -> io::Result<()> {
        let mut process = self.spawn(|command| _ = command.stdin(Stdio::null()))?.logging_stdout();
        let exit = process.exited().await;
        if exit == Exit::Code(0) {
            return process.child.wait().await.map(drop);
        }
        let log = process.diagnostics(true).await.log;
        Err(io::Error::other(format!("`{}` {exit}\n{log}", self.program()).trim_end().to_owned()))
    }

    pub(crate) fn spawn(&self, adjust: impl FnOnce(&mut Command)) -> io::Result<Process> {
        let (program, arguments) = self.words.split_first().ok_or_else(|| io::Error::other("the command is empty"))?;
        let mut command = match &self.directory {
            Some(directory) if Path::new(program).components().count() > 1 => {
                Command::new(std::path::absolute(directory.join(program))?)
            }
            _ => Command::new(program),
        };
        command.args(arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        self.directory.iter().for_each(|directory| _ = command.current_dir(directory));
        let terminal = self.on_terminal.then(Terminal::open).transpose()?;
        match &terminal {
            Some(terminal) => terminal.attach(&mut command, self.stderr.is_none())?,
            None => sys::isolate(&mut command),
        }
        command.envs(self.env.iter().cloned());
        adjust(&mut command);
        let exits = sys::Exits::new()?;
        let child = command.spawn().map_err(|error| self.explain(&error))?;
        tracing::info!(pid = child.id(), "started a process");
        let tail = Tail::watching_for(self.ready.clone());
        let mut process = Process { child, exits, exit: None, has_looked: false, hang_ups_outlived: 0, tail, terminal };
        if let Some(terminal) = &process.terminal {
            terminal.connect(&mut process.child)?;
        }
        if let Some(pipe) = process.child.stderr.take_if(|_| self.stderr.is_none()) {
            tokio::spawn(process.tail.clone().drain(pipe));
        }
        Ok(process)
    }

    fn explain(&self, error: &io::Error) -> io::Error {
        let program = self.program();
        let is_here = self.directory.as_deref().unwrap_or(Path::new("")).join(&program).is_file();
        let cause = match error.kind() {
            io::ErrorKind::NotFound if program.contains(' ') && !is_here => {
                "no such program; give the program and each argument as a word of its own".to_owned()
            }
            io::ErrorKind::NotFound if is_here && !program.contains('/') => {
                format!("it is not on the PATH; for the file here, write ./{program}")
            }
            io::ErrorKind::NotFound if is_here => "the interpreter in its first line was not found".to_owned(),
            io::ErrorKind::NotFound => "no such program; is it installed, and on the PATH?".to_owned(),
            _ => error.to_string(),
        };
        io::Error::new(error.kind(), format!("cannot start `{program}`: {cause}"))
    }
}

pub struct Process {
    pub(crate) child: Child,
    exits: sys::Exits,
    exit: Option<Exit>,
    /// No child has exited since the last look at this one.
    has_looked: bool,
    /// The more there are, the less is an exit expected after the next.
    hang_ups_outlived: u32,
    pub(crate) tail: Tail,
    /// Until the adapter takes it.
    pub(crate) terminal: Option<Terminal>,
}

impl Process {
    fn logging_stdout(mut self) -> Self {
        self.child.stdout.take().into_iter().for_each(|pipe| _ = tokio::spawn(self.tail.clone().drain(pipe)));
        self
    }

    pub(crate) fn exit(&mut self) -> Option<Exit> {
        self.exit = self.exit.or_else(|| sys::peek_exit(&mut self.child));
        self.exit
    }

    /// Whether it has ended badly. A launcher that leaves its server behind ends well.
    pub fn has_failed(&mut self) -> bool {
        self.exit().is_some_and(|exit| exit != Exit::Code(0))
    }

    /// Cancel-safe, and makes no system call while nothing happens.
    pub(crate) async fn exited(&mut self) -> Exit {
        loop {
            if !std::mem::replace(&mut self.has_looked, true) {
                self.exit();
            }
            if let Some(exit) = self.exit {
                return exit;
            }
            self.exits.next(&mut self.child).await;
            self.has_looked = false;
        }
    }

    pub fn has_ended(&mut self) -> bool {
        self.exit().is_some()
    }

    /// The number of its process group.
    pub fn group(&self) -> Option<u32> {
        self.child.id()
    }

    /// Stops its whole group, until `resume`.
    pub fn pause(&mut self) -> io::Result<()> {
        sys::pause(&mut self.child)
    }

    pub fn resume(&mut self) {
        sys::resume(&mut self.child);
    }

    pub fn is_ready(&self) -> bool {
        self.tail.has_come()
    }

    pub async fn diagnostics(&mut self, has_hung_up: bool) -> Diagnostics {
        if has_hung_up {
            let patience = DYING / self.hang_ups_outlived.saturating_add(1);
            self.hang_ups_outlived += u32::from(timeout(patience, self.exited()).await.is_err());
        }
        // The log is drained by another task, which needs a turn.
        sleep(Duration::from_millis(1)).await;
        let mut diagnostics = Diagnostics::default();
        diagnostics.exit = self.exit().map(|exit| exit.to_string());
        diagnostics.log = self.tail.text();
        diagnostics
    }

    pub async fn stop(mut self) {
        sys::ask_to_end(&mut self.child);
        _ = timeout(GRACE, self.exited()).await;
        sys::kill(&mut self.child);
        _ = timeout(REAPING, sys::reap(&mut self.child)).await;
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        sys::kill(&mut self.child);
    }
}
