//! One open socket.

use std::{
    future::poll_fn,
    io,
    pin::Pin,
    task::{Context, Poll, ready},
};

use joust_stdio::MAX_BACKLOG;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt, ReadBuf};

use crate::endpoint::Stream;

pub(crate) struct Connection {
    stream: Stream,
    backlog: Vec<u8>,
    /// How the stream ended, once it has.
    pub end: Option<io::Result<()>>,
    /// The tester has ended its side, so the SUT doing the same is no sign of trouble.
    pub is_shut: bool,
}

impl Connection {
    pub(crate) fn new(stream: Stream) -> Self {
        Self { stream, backlog: Vec::new(), end: None, is_shut: false }
    }

    /// Ready once there are bytes to take, or the stream has ended.
    pub(crate) fn poll_news(&mut self, context: &mut Context<'_>, chunk: &mut [u8]) -> Poll<()> {
        if self.backlog.is_empty() && self.end.is_none() { self.poll_fill(context, chunk) } else { Poll::Ready(()) }
    }

    fn poll_fill(&mut self, context: &mut Context<'_>, chunk: &mut [u8]) -> Poll<()> {
        let mut buffer = ReadBuf::new(chunk);
        match ready!(Pin::new(&mut self.stream).poll_read(context, &mut buffer)) {
            Ok(()) if !buffer.filled().is_empty() => self.backlog.extend(buffer.filled()),
            outcome => self.end = Some(outcome),
        }
        Poll::Ready(())
    }

    pub(crate) fn take_bytes(&mut self) -> Option<Vec<u8>> {
        Some(std::mem::take(&mut self.backlog)).filter(|bytes| !bytes.is_empty())
    }

    /// Reads ahead while the write is blocked, or a SUT that answers as it reads would block too.
    pub(crate) async fn send(&mut self, mut bytes: &[u8], chunk: &mut [u8]) -> io::Result<()> {
        poll_fn(|context| {
            while !bytes.is_empty() {
                match Pin::new(&mut self.stream).poll_write(context, bytes)? {
                    Poll::Ready(0) => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                    Poll::Ready(written) => bytes = &bytes[written..],
                    Poll::Pending if self.end.is_some() || self.backlog.len() >= MAX_BACKLOG => return Poll::Pending,
                    Poll::Pending => ready!(self.poll_fill(context, chunk)),
                }
            }
            Pin::new(&mut self.stream).poll_flush(context)
        })
        .await
    }

    /// Only the writing side is closed: outputs that are on their way still have to be judged.
    pub(crate) async fn shut(&mut self) -> io::Result<()> {
        self.is_shut = true;
        self.stream.shutdown().await
    }
}
