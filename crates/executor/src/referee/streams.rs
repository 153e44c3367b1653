//! The messages that some explanation has yet to account for. Each connection has two *streams*, in and out.

use std::{collections::VecDeque, time::Duration};

use joust_core::{ConnectionId, LabelId};
use smallvec::SmallVec;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Direction {
    Input,
    Output,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct StreamId {
    pub via: ConnectionId,
    pub direction: Direction,
}

impl StreamId {
    pub(super) fn input(via: ConnectionId) -> Self {
        Self { via, direction: Direction::Input }
    }

    pub(super) fn output(via: ConnectionId) -> Self {
        Self { via, direction: Direction::Output }
    }

    pub(super) fn is_input(self) -> bool {
        self.direction == Direction::Input
    }

    pub(super) fn index(self) -> usize {
        2 * self.via.index() + self.direction as usize
    }
}

/// When the tester saw something.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Seen {
    /// The referee's time, which leaves out the tester's stalls. Windows and timeouts go by it.
    pub clock: Duration,
    /// In real time it happened between these two. The SUT's timers go by them.
    pub earliest: Duration,
    pub latest: Duration,
}

#[derive(Clone, Debug)]
pub(super) struct Item {
    /// Its place in the episode.
    pub order: usize,
    pub at: Seen,
    /// One input, or each output that the message fits.
    pub labels: SmallVec<[LabelId; 2]>,
    /// An input that may take effect until a reply shows that it has, and not only within the race window.
    pub is_patient: bool,
}

#[derive(Clone, Debug, Default)]
struct Stream {
    items: VecDeque<Item>,
    /// How many earlier ones every explanation has accounted for.
    gone: u32,
}

/// How many messages of each stream one explanation has accounted for.
pub(super) type Taken = SmallVec<[u32; 8]>;

/// The oldest message of a stream that an explanation has yet to account for.
#[derive(Clone, Copy)]
pub(super) struct Head<'a> {
    pub stream: StreamId,
    pub item: &'a Item,
    /// An input whose reply will never be read. It may take effect at any moment, or never.
    pub is_lost: bool,
}

pub(super) type Heads<'a> = SmallVec<[Head<'a>; 8]>;

#[derive(Clone, Debug)]
pub(super) struct Streams {
    all: Vec<Stream>,
    /// Those that hold a message.
    active: SmallVec<[StreamId; 8]>,
    /// A bit for each connection of which nothing more will be heard.
    cut: u64,
}

impl Streams {
    pub(super) fn new(connections: usize) -> Self {
        Self { all: vec![Stream::default(); 2 * connections], active: SmallVec::new(), cut: 0 }
    }

    pub(super) fn connections(&self) -> impl Iterator<Item = ConnectionId> + use<> {
        (0..self.all.len() / 2).map(ConnectionId::new)
    }

    /// The counts of an explanation that has accounted for everything.
    pub(super) fn totals(&self) -> Taken {
        self.all.iter().map(|stream| stream.gone + stream.items.len() as u32).collect()
    }

    pub(super) fn push(&mut self, stream: StreamId, item: Item) {
        if !self.active.contains(&stream) {
            self.active.push(stream);
        }
        self.all[stream.index()].items.push_back(item);
    }

    pub(super) fn heads(&self, taken: &Taken) -> Heads<'_> {
        let head = |&stream: &StreamId| {
            let Stream { items, gone } = &self.all[stream.index()];
            let item = items.get((taken[stream.index()] - gone) as usize)?;
            Some(Head { stream, item, is_lost: stream.is_input() && self.is_cut(stream.via) })
        };
        self.active.iter().filter_map(head).collect()
    }

    /// How many messages in this direction are left.
    pub(super) fn left(&self, taken: &Taken, direction: Direction) -> usize {
        let left = |stream: &StreamId| {
            self.all[stream.index()].items.len() - (taken[stream.index()] - self.all[stream.index()].gone) as usize
        };
        self.active.iter().filter(|stream| stream.direction == direction).map(left).sum()
    }

    pub(super) fn has_inputs(&self) -> bool {
        self.active.iter().any(|stream| stream.is_input())
    }

    pub(super) fn items_mut(&mut self) -> impl Iterator<Item = &mut Item> {
        self.all.iter_mut().flat_map(|stream| &mut stream.items)
    }

    /// The first moment after `now` at which a window of this length ends.
    pub(super) fn next_lapse(&self, window: Duration, now: Duration) -> Option<Duration> {
        let first = |stream: &StreamId| {
            let items = &self.all[stream.index()].items;
            items.get(items.partition_point(|item| item.at.clock + window <= now)).map(|item| item.at.clock + window)
        };
        self.active.iter().filter_map(first).min()
    }

    /// Drops the messages that all have accounted for.
    pub(super) fn trim<'a>(&mut self, explanations: impl Iterator<Item = &'a Taken> + Clone) {
        let all = &mut self.all;
        self.active.retain(|id| {
            let stream = &mut all[id.index()];
            let fewest = explanations.clone().map(|taken| taken[id.index()]).min().unwrap_or(stream.gone);
            stream.items.drain(..(fewest - stream.gone) as usize);
            stream.gone = fewest;
            !stream.items.is_empty()
        });
    }

    pub(super) fn cut(&mut self, via: ConnectionId) {
        self.cut |= 1 << via.index();
    }

    pub(super) fn mend(&mut self) {
        self.cut = 0;
    }

    pub(super) fn is_cut(&self, via: ConnectionId) -> bool {
        self.cut >> via.index() & 1 == 1
    }

    /// Splits the counts into the lost inputs that an explanation has used up, a bit for each
    /// connection, and the counts that it would have without them.
    pub(super) fn spent(&self, taken: &Taken) -> (u64, Taken) {
        let (mut spent, mut rest) = (0, taken.clone());
        let is_through = |stream: StreamId| {
            taken[stream.index()] == self.all[stream.index()].gone + self.all[stream.index()].items.len() as u32
        };
        for &stream in self.active.iter().filter(|stream| stream.is_input() && self.is_cut(stream.via)) {
            if is_through(stream) && is_through(StreamId::output(stream.via)) {
                spent |= 1 << stream.via.index();
                rest[stream.index()] -= 1;
            }
        }
        (spent, rest)
    }

    pub(super) fn has_lost_inputs(&self) -> bool {
        self.cut != 0 && self.active.iter().any(|stream| stream.is_input() && self.is_cut(stream.via))
    }
}
