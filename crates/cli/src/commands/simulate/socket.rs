//! One client's byte stream, read and written by tasks of its own, so that none holds up another.

use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt},
    sync::mpsc,
    task::{JoinHandle, spawn_local},
    time::Instant,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct SocketId(pub u64);

pub(super) struct Read {
    pub from: SocketId,
    /// `None` is the end of the input.
    pub bytes: Option<Vec<u8>>,
}

/// Dropping it hangs up, after what has been written.
pub(super) struct Socket {
    pub id: SocketId,
    /// What has come before it was known which connection this is.
    pub early: Vec<u8>,
    /// When its input ended.
    pub ended_at: Option<Instant>,
    writes: mpsc::UnboundedSender<Vec<u8>>,
    reader: JoinHandle<()>,
}

impl Socket {
    /// Also gives the task that ends when all has been written.
    pub(super) fn spawn(
        id: SocketId,
        mut input: impl AsyncRead + Unpin + 'static,
        mut output: impl AsyncWrite + Unpin + 'static,
        reads: mpsc::Sender<Read>,
    ) -> (Self, JoinHandle<()>) {
        let reader = spawn_local(async move {
            let mut chunk = vec![0; 64 << 10];
            while let Ok(length @ 1..) = input.read(&mut chunk).await {
                _ = reads.send(Read { from: id, bytes: Some(chunk[..length].to_vec()) }).await;
            }
            _ = reads.send(Read { from: id, bytes: None }).await;
        });
        let (writes, mut queue) = mpsc::unbounded_channel::<Vec<u8>>();
        let writer = spawn_local(async move {
            while let Some(bytes) = queue.recv().await {
                if output.write_all(&bytes).await.is_err() || output.flush().await.is_err() {
                    return;
                }
            }
        });
        (Self { id, early: Vec::new(), ended_at: None, writes, reader }, writer)
    }

    /// Tells whether the client still reads.
    pub(super) fn write(&self, bytes: Vec<u8>) -> bool {
        self.writes.send(bytes).is_ok()
    }
}

impl Drop for Socket {
    fn drop(&mut self) {
        self.reader.abort();
    }
}
