//! The child's stdin and stdout as one connection, and its stderr as another if the specification has one.

use std::{borrow::Cow, ffi::OsString, io, time::Duration};

use joust_executor::{Adapter, ConnectionId, Crash, Diagnostics, Incoming, Shutdown, async_trait};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    process::{ChildStderr, ChildStdin, ChildStdout},
};

use crate::{
    process::{Exit, Launch, Process},
    sys,
    terminal::Terminal,
};

/// While a write is blocked, this much is read ahead, for a SUT that answers as it reads.
pub const MAX_BACKLOG: usize = 16 << 20;

/// A program that reads inputs from its stdin and writes outputs to its stdout.
///
/// Each `open` starts it anew. The end of its stderr is shown with a failure.
pub struct Stdio {
    launch: Launch,
    running: Option<Running>,
    chunk: Vec<u8>,
}

struct Running {
    process: Process,
    stdin: Option<ChildStdin>,
    /// `None` once the hang-up has been told.
    stdout: Option<ChildStdout>,
    backlog: Vec<u8>,
    errors: Errors,
    terminal: Option<Terminal>,
    /// The bytes written, for as long as it has read none.
    unread: Option<u64>,
}

/// The stderr, where it is a connection. It never hangs up: the end of a program is told once.
#[derive(Default)]
struct Errors {
    pipe: Option<ChildStderr>,
    backlog: Vec<u8>,
}

impl Errors {
    /// Ends when the backlog has grown, or the pipe has ended.
    async fn read(&mut self) {
        let pipe = match &mut self.pipe {
            Some(pipe) if self.backlog.len() < MAX_BACKLOG => pipe,
            _ => return std::future::pending().await,
        };
        self.backlog.reserve(4096);
        if !matches!(pipe.read_buf(&mut self.backlog).await, Ok(1..)) {
            self.pipe = None;
        }
    }

    fn is_drained(&self) -> bool {
        self.pipe.as_ref().is_none_or(|pipe| sys::unread(pipe) == 0)
    }
}

async fn keep_closed(terminal: &mut Option<Terminal>) {
    match terminal {
        Some(terminal) => terminal.keep_closed().await,
        None => std::future::pending().await,
    }
}

impl Running {
    fn has_read_nothing(&mut self) -> bool {
        let Some(stdin) = &self.stdin else { return false };
        self.unread
            .take_if(|written| self.terminal.as_ref().map_or_else(|| sys::unread(stdin), Terminal::unread) < *written);
        self.unread.is_some()
    }
}

impl Stdio {
    /// The program and its arguments. No shell is involved.
    pub fn new(command: impl IntoIterator<Item = impl Into<OsString>>) -> Self {
        Self::launching(Launch { words: command.into_iter().map(Into::into).collect(), ..Launch::default() })
    }

    #[doc(hidden)]
    pub fn launching(launch: Launch) -> Self {
        Self { launch, running: None, chunk: vec![0; 64 << 10] }
    }

    /// The connection that stdin and stdout are.
    fn main(&self) -> ConnectionId {
        ConnectionId::new(usize::from(self.launch.stderr == Some(ConnectionId::default())))
    }
}

#[async_trait]
impl Adapter for Stdio {
    async fn open(&mut self, connection: ConnectionId) -> io::Result<()> {
        if Some(connection) == self.launch.stderr {
            return Ok(());
        }
        if connection != self.main() {
            return Err(io::Error::other("a program on stdio has only one connection"));
        }
        self.stop().await;
        let mut process = self.launch.spawn(|_| {})?;
        let stdin = process.child.stdin.take();
        let stdout = process.child.stdout.take();
        let errors = Errors { pipe: process.child.stderr.take(), backlog: Vec::new() };
        let terminal = process.terminal.take();
        self.running = Some(Running { process, stdin, stdout, errors, terminal, backlog: Vec::new(), unread: Some(0) });
        Ok(())
    }

    async fn send(&mut self, connection: ConnectionId, bytes: &[u8]) -> io::Result<()> {
        if connection != self.main() {
            return Err(io::ErrorKind::BrokenPipe.into());
        }
        let Some(Running { stdin: Some(stdin), stdout: Some(stdout), backlog, unread, errors, terminal, process }) =
            &mut self.running
        else {
            return Err(io::ErrorKind::BrokenPipe.into());
        };
        let keys = terminal.as_mut().map_or(Cow::Borrowed(bytes), |terminal| terminal.keys(bytes));
        let mut bytes = &keys[..];
        while !bytes.is_empty() {
            tokio::select! {
                biased;
                written = stdin.write(bytes) => {
                    let written = written?;
                    bytes = &bytes[written..];
                    unread.iter_mut().for_each(|unread| *unread += written as u64);
                }
                Ok(length @ 1..) = stdout.read(&mut self.chunk), if backlog.len() < MAX_BACKLOG => {
                    backlog.extend(&self.chunk[..length]);
                }
                () = errors.read() => {}
                // A terminal does not break as a pipe does.
                _ = process.exited(), if terminal.is_some() => return Err(io::ErrorKind::BrokenPipe.into()),
            }
        }
        Ok(())
    }

    async fn receive(&mut self) -> Incoming {
        let via = self.main();
        let Some(Running { process, stdout: pipe @ Some(_), backlog, errors, terminal, .. }) = &mut self.running else {
            return std::future::pending().await;
        };
        if !backlog.is_empty() {
            return Incoming::Bytes(via, std::mem::take(backlog));
        }
        while let Some(stdout) = pipe {
            if let Some(via) = self.launch.stderr
                && !errors.backlog.is_empty()
            {
                process.tail.push(&errors.backlog);
                return Incoming::Bytes(via, std::mem::take(&mut errors.backlog));
            }
            let read = tokio::select! {
                biased;
                () = errors.read() => continue,
                read = stdout.read(&mut self.chunk) => read,
                // A grandchild can hold the pipe open, so the exit counts once the pipe is empty.
                _ = process.exited() => match sys::unread(stdout) {
                    0 => Ok(0),
                    _ => stdout.read(&mut self.chunk).await,
                },
                () = keep_closed(terminal) => continue,
            };
            match read {
                Ok(length @ 1..) => return Incoming::Bytes(via, self.chunk[..length].to_vec()),
                _ if errors.is_drained() => *pipe = None,
                _ => errors.read().await,
            }
        }
        Incoming::Closed(via)
    }

    async fn close(&mut self, connection: ConnectionId) -> io::Result<()> {
        if connection == self.main()
            && let Some(running) = &mut self.running
        {
            running.stdin = None;
            if let Some(terminal) = &mut running.terminal {
                terminal.close();
            }
        }
        Ok(())
    }

    async fn stop(&mut self) {
        if let Some(Running { process, stdin, stdout, .. }) = self.running.take() {
            drop((stdin, stdout));
            process.stop().await;
        }
    }

    async fn crash(&mut self, how: Crash, patience: Duration) -> io::Result<Shutdown> {
        let Some(running) = &mut self.running else { return Ok(Shutdown::AsAsked) };
        Ok(running.process.crash(how, patience).await)
    }

    fn is_booting(&mut self) -> bool {
        let Some(running) = &mut self.running else { return false };
        running.stdout.is_some()
            && running.has_read_nothing()
            && !(running.unread == Some(0) && running.process.awaits_input())
    }

    fn is_ready(&mut self) -> bool {
        self.running.as_ref().is_some_and(|running| running.process.is_ready())
    }

    async fn exit_code(&mut self) -> Option<i32> {
        match self.running.as_mut()?.process.exited().await {
            Exit::Code(code) => Some(code),
            Exit::Signal(_) => None,
        }
    }

    async fn diagnostics(&mut self) -> Diagnostics {
        let Some(running) = &mut self.running else { return Diagnostics::default() };
        let mut diagnostics = running.process.diagnostics(running.stdout.is_none()).await;
        diagnostics.piped = !self.launch.on_terminal;
        diagnostics.has_read_nothing = running.has_read_nothing();
        diagnostics
    }
}
