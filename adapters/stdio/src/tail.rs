//! Drains what a process writes beside its messages, and keeps the end of it.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio::io::{AsyncRead, AsyncReadExt};

const BYTES: usize = 16 << 10;
const LINES: usize = 20;

#[derive(Default)]
struct Kept {
    bytes: Vec<u8>,
    is_cut: bool,
    /// Text that is still watched for.
    awaited: Option<String>,
    has_come: bool,
}

#[derive(Clone)]
pub(crate) struct Tail(Arc<Mutex<Kept>>);

impl Tail {
    pub(crate) fn watching_for(awaited: Option<String>) -> Self {
        Self(Arc::new(Mutex::new(Kept { awaited, ..Kept::default() })))
    }

    fn kept(&self) -> MutexGuard<'_, Kept> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) async fn drain(self, mut pipe: impl AsyncRead + Unpin) {
        let mut chunk = vec![0; 4 * BYTES];
        while let Ok(length @ 1..) = pipe.read(&mut chunk).await {
            self.push(&chunk[..length]);
        }
    }

    pub(crate) fn push(&self, chunk: &[u8]) {
        let kept = &mut *self.kept();
        kept.bytes.extend(chunk);
        let has_come = |text: &mut String| memchr::memmem::find(&kept.bytes, text.as_bytes()).is_some();
        kept.has_come |= kept.awaited.take_if(has_come).is_some();
        let excess = kept.bytes.len().saturating_sub(BYTES);
        kept.is_cut |= kept.bytes.drain(..excess).len() > 0;
    }

    pub(crate) fn has_come(&self) -> bool {
        self.kept().has_come
    }

    /// The last lines. One whose start is lost is left out, since it may begin inside a secret.
    pub(crate) fn text(&self) -> String {
        let kept = self.kept();
        let text = String::from_utf8_lossy(&kept.bytes);
        let lines: Vec<_> = text.lines().skip(kept.is_cut.into()).collect();
        lines[lines.len().saturating_sub(LINES)..].join("\n")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn awaited_text_is_found_across_chunks_and_only_whole_lines_are_kept() {
        let tail = Tail::watching_for(Some("is up".to_owned()));
        tail.push(&[b'x'; 2 * BYTES]);
        tail.push(b"\nserver is");
        assert!(!tail.has_come());
        tail.push(b" up\n");
        assert!(tail.has_come());
        assert_eq!(tail.text(), "server is up");
    }
}
