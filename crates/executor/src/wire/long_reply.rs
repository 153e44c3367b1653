//! A reply of several messages, which counts as one.

use std::time::Duration;

use bytes::Bytes;
use joust_model::ReplyEnd;

use crate::{protocol::Decoded, settings::Timeouts};

pub(super) struct LongReply {
    end: ReplyEnd,
    /// With a line feed between the messages. `None` before the first.
    so_far: Option<Vec<u8>>,
    /// The clock at the request.
    pub asked_at: Duration,
    /// The clock at the request or the latest message.
    heard_at: Duration,
}

impl LongReply {
    pub(super) fn new(end: ReplyEnd, clock: Duration) -> Self {
        Self { end, so_far: None, asked_at: clock, heard_at: clock }
    }

    fn take(&mut self) -> Bytes {
        self.so_far.take().unwrap_or_default().into()
    }

    /// Gives the reply if this message ends it, or makes it longer than `limit`.
    pub(super) fn add(&mut self, message: &[u8], clock: Duration, limit: usize) -> Option<Decoded> {
        self.heard_at = clock;
        self.so_far.iter_mut().for_each(|so_far| so_far.push(b'\n'));
        let so_far = self.so_far.get_or_insert_default();
        so_far.extend(message);
        if so_far.len() > limit {
            return Some(Decoded::Oversize(self.take()));
        }
        matches!(&self.end, ReplyEnd::Match(last) if last.is_match(message)).then(|| Decoded::Message(self.take()))
    }

    pub(super) fn is_over(&self, clock: Duration, timeouts: &Timeouts) -> bool {
        let is_silent = matches!(self.end, ReplyEnd::Silence) && clock >= self.heard_at + timeouts.quiescence;
        is_silent || clock >= self.asked_at + timeouts.response
    }

    /// What it is if no more comes. With nothing of it, a silence or a hang-up is left to tell.
    pub(super) fn cut_off(mut self) -> Option<Decoded> {
        match self.end {
            ReplyEnd::Silence => Some(Decoded::Message(self.take())),
            ReplyEnd::Match(_) => self.so_far.is_some().then(|| Decoded::Malformed(self.take())),
        }
    }
}
