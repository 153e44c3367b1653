//! The child's stdin and stdout as one connection.

use std::{ffi::OsString, io, time::Duration};

use joust_executor::{Adapter, ConnectionId, Crash, Diagnostics, Incoming, async_trait};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    process::{ChildStdin, ChildStdout},
};

use crate::{Launch, Process, sys};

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
    /// The bytes written, for as long as it has read none.
    unread: Option<u64>,
}

impl Running {
    fn has_read_nothing(&mut self) -> bool {
        let Some(stdin) = &self.stdin else { return false };
        self.unread.take_if(|written| sys::unread(stdin) < *written);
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
}

#[async_trait]
impl Adapter for Stdio {
    async fn open(&mut self, connection: ConnectionId) -> io::Result<()> {
        if connection != ConnectionId::default() {
            return Err(io::Error::other("a program on stdio has only one connection"));
        }
        self.stop().await;
        let mut process = self.launch.spawn(|_| {})?;
        let (stdin, stdout) = (process.child.stdin.take(), process.child.stdout.take());
        self.running = Some(Running { process, stdin, stdout, backlog: Vec::new(), unread: Some(0) });
        Ok(())
    }

    async fn send(&mut self, _: ConnectionId, mut bytes: &[u8]) -> io::Result<()> {
        let Some(Running { stdin: Some(stdin), stdout: Some(stdout), backlog, unread, .. }) = &mut self.running else {
            return Err(io::ErrorKind::BrokenPipe.into());
        };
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
            }
        }
        Ok(())
    }

    async fn receive(&mut self) -> Incoming {
        let via = ConnectionId::default();
        let Some(Running { process, stdout: pipe @ Some(_), backlog, .. }) = &mut self.running else {
            return std::future::pending().await;
        };
        if !backlog.is_empty() {
            return Incoming::Bytes(via, std::mem::take(backlog));
        }
        if let Some(stdout) = pipe {
            let read = tokio::select! {
                biased;
                read = stdout.read(&mut self.chunk) => read,
                // A grandchild can hold the pipe open, so the exit counts once the pipe is empty.
                _ = process.exited() => match sys::unread(stdout) {
                    0 => Ok(0),
                    _ => stdout.read(&mut self.chunk).await,
                },
            };
            if let Ok(length @ 1..) = read {
                return Incoming::Bytes(via, self.chunk[..length].to_vec());
            }
        }
        *pipe = None;
        Incoming::Closed(via)
    }

    async fn close(&mut self, _: ConnectionId) -> io::Result<()> {
        self.running.iter_mut().for_each(|running| running.stdin = None);
        Ok(())
    }

    async fn stop(&mut self) {
        if let Some(Running { process, stdin, stdout, .. }) = self.running.take() {
            drop((stdin, stdout));
            process.stop().await;
        }
    }

    async fn crash(&mut self, how: Crash, patience: Duration) -> io::Result<()> {
        if let Some(running) = &mut self.running {
            running.process.crash(how, patience).await;
        }
        Ok(())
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

    async fn diagnostics(&mut self) -> Diagnostics {
        let Some(running) = &mut self.running else { return Diagnostics::default() };
        let mut diagnostics = running.process.diagnostics(running.stdout.is_none()).await;
        (diagnostics.piped, diagnostics.has_read_nothing) = (true, running.has_read_nothing());
        diagnostics
    }
}
