//! The messages that some explanation has yet to account for. Each connection has two *streams*, in and out.

use std::{collections::VecDeque, sync::Arc, time::Duration};

use joust_core::{ConnectionId, LabelId, TransitionId};
use joust_model::{Content, Footprint};
use smallvec::SmallVec;

use super::event::Seen;

/// Up to this many streams are kept when they are empty, so that a plain exchange allocates nothing.
const KEPT: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Direction {
    Input,
    Output,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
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

/// What an input does that sets the same cells to the same values in every state.
#[derive(Debug)]
pub(super) struct Overwrite {
    pub footprint: Footprint,
    pub contents: SmallVec<[Content; 1]>,
    pub covers: Option<TransitionId>,
}

/// When the lost input of a stream is tried.
#[derive(Clone, Debug)]
pub(super) enum Tried {
    /// At every step, until it is known whether it can wait.
    Undecided,
    Always,
    /// Just before a step that it makes a difference to.
    OnDemand(Arc<Overwrite>),
}

#[derive(Clone, Debug)]
pub(super) struct Stream {
    pub id: StreamId,
    pub items: VecDeque<Item>,
    pub tried: Tried,
}

impl Stream {
    pub(super) fn overwrite(&self) -> Option<&Arc<Overwrite>> {
        if let Tried::OnDemand(overwrite) = &self.tried { Some(overwrite) } else { None }
    }

    pub(super) fn head(&self, taken: &Taken) -> Option<Head<'_>> {
        Some(Head { stream: self.id, item: self.items.get(taken.of(self.id))? })
    }
}

/// How many messages of each stream one explanation has accounted for. Sorted, and without zeros.
#[derive(Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Taken(SmallVec<[(StreamId, u32); 3]>);

/// `SmallVec` would clone one item at a time.
impl Clone for Taken {
    fn clone(&self) -> Self {
        Self(SmallVec::from_slice(&self.0))
    }
}

impl Taken {
    fn of(&self, stream: StreamId) -> usize {
        self.0.iter().find(|own| own.0 == stream).map_or(0, |own| own.1 as usize)
    }

    pub(super) fn add(&mut self, stream: StreamId, count: usize) {
        match self.0.binary_search_by_key(&stream, |own| own.0) {
            Ok(index) => self.0[index].1 += count as u32,
            Err(gap) if count > 0 => self.0.insert(gap, (stream, count as u32)),
            Err(_) => {}
        }
    }

    /// Gives back the one message of `used`, for that of the first of `others` which is left.
    pub(super) fn swap(&mut self, used: StreamId, others: &[StreamId]) {
        if let Some(index) = self.0.iter().position(|own| own.0 == used)
            && let Some(&other) = others.iter().find(|&&other| self.of(other) == 0)
        {
            self.0.remove(index);
            self.add(other, 1);
        }
    }

    pub(super) fn plus(&self, other: &Self) -> Self {
        let mut sum = self.clone();
        other.0.iter().for_each(|&(stream, count)| sum.add(stream, count as usize));
        sum
    }

    pub(super) fn subtract(&mut self, other: &Self) {
        self.0.retain(|(stream, count)| {
            *count -= other.of(*stream) as u32;
            *count > 0
        });
    }

    pub(super) fn only(&self, streams: &[Stream]) -> Self {
        Self(self.0.iter().filter(|own| streams.iter().any(|stream| stream.id == own.0)).copied().collect())
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

/// The oldest message of a stream that an explanation has yet to account for.
#[derive(Clone, Copy)]
pub(super) struct Head<'a> {
    pub stream: StreamId,
    pub item: &'a Item,
}

pub(super) type Heads<'a> = SmallVec<[Head<'a>; 8]>;

/// An input on a connection that is cut is *lost*: its reply will never be read, so it may take effect
/// at any moment, or never.
#[derive(Clone, Debug)]
pub(super) struct Streams {
    live: Vec<Stream>,
    lost: Vec<Stream>,
    connections: usize,
    /// A bit for each connection of which nothing more will be heard.
    cut: u64,
}

fn heads<'a>(streams: &'a [Stream], taken: &Taken) -> impl Iterator<Item = Head<'a>> {
    streams.iter().filter_map(|stream| stream.head(taken))
}

impl Streams {
    pub(super) fn new(connections: usize) -> Self {
        Self { live: Vec::new(), lost: Vec::new(), connections, cut: 0 }
    }

    pub(super) fn connections(&self) -> impl Iterator<Item = ConnectionId> + use<> {
        (0..self.connections).map(ConnectionId::new)
    }

    fn all(&self) -> impl Iterator<Item = &Stream> {
        self.live.iter().chain(&self.lost)
    }

    /// The counts of an explanation that has accounted for everything.
    pub(super) fn totals(&self) -> Taken {
        let mut totals = Taken::default();
        self.all().for_each(|stream| totals.add(stream.id, stream.items.len()));
        totals
    }

    pub(super) fn push(&mut self, id: StreamId, item: Item) {
        let streams = if id.is_input() && self.is_cut(id.via) { &mut self.lost } else { &mut self.live };
        match streams.iter_mut().find(|stream| stream.id == id) {
            Some(stream) => {
                stream.items.push_back(item);
                stream.tried = Tried::Undecided;
            }
            None => streams.push(Stream { id, items: [item].into(), tried: Tried::Undecided }),
        }
    }

    /// Those that are not lost.
    pub(super) fn heads(&self, taken: &Taken) -> Heads<'_> {
        heads(&self.live, taken).collect()
    }

    pub(super) fn lost_heads(&self, taken: &Taken) -> impl Iterator<Item = Head<'_>> {
        heads(&self.lost, taken)
    }

    /// Whether all that is left is lost.
    pub(super) fn is_through(&self, taken: &Taken) -> bool {
        heads(&self.live, taken).next().is_none()
    }

    /// The messages of one stream that are left.
    pub(super) fn rest(&self, id: StreamId, taken: &Taken) -> impl Iterator<Item = &Item> {
        let done = taken.of(id);
        self.all().filter(move |stream| stream.id == id).flat_map(move |stream| stream.items.range(done..))
    }

    /// How many messages in this direction are left.
    pub(super) fn left(&self, taken: &Taken, direction: Direction) -> usize {
        let lost = if direction == Direction::Input { &self.lost[..] } else { &[] };
        let streams = self.live.iter().filter(|stream| stream.id.direction == direction).chain(lost);
        streams.map(|stream| stream.items.len() - taken.of(stream.id)).sum()
    }

    /// Whether there is no message, and no connection is cut.
    pub(super) fn is_idle(&self) -> bool {
        self.cut == 0 && self.live.iter().all(|stream| stream.items.is_empty())
    }

    pub(super) fn has_inputs(&self) -> bool {
        self.has_live_inputs() || !self.lost.is_empty()
    }

    pub(super) fn has_live_inputs(&self) -> bool {
        self.live.iter().any(|stream| stream.id.is_input() && !stream.items.is_empty())
    }

    pub(super) fn items_mut(&mut self) -> impl Iterator<Item = &mut Item> {
        self.live.iter_mut().chain(&mut self.lost).flat_map(|stream| &mut stream.items)
    }

    /// The first moment after `now` at which a window of this length ends.
    pub(super) fn next_lapse(&self, window: Duration, now: Duration) -> Option<Duration> {
        let first = |Stream { items, .. }: &Stream| {
            items.get(items.partition_point(|item| item.at.clock + window <= now)).map(|item| item.at.clock + window)
        };
        self.all().filter_map(first).min()
    }

    /// Drops the messages that all have accounted for, and gives the counts to take off theirs.
    pub(super) fn trim<'a>(&mut self, mut explanations: impl Iterator<Item = &'a Taken>) -> Taken {
        let mut common = explanations.next().cloned().unwrap_or_default();
        while !common.is_empty()
            && let Some(taken) = explanations.next()
        {
            common.0.retain(|(stream, count)| {
                *count = (*count).min(taken.of(*stream) as u32);
                *count > 0
            });
        }
        if !common.is_empty() {
            for stream in self.live.iter_mut().chain(&mut self.lost) {
                stream.items.drain(..common.of(stream.id));
            }
            self.lost.retain(|stream| !stream.items.is_empty());
            if self.live.len() > KEPT {
                self.live.retain(|stream| !stream.items.is_empty());
            }
        }
        common
    }

    pub(super) fn cut(&mut self, via: ConnectionId) {
        self.cut |= 1 << via.index();
        let lost = self.live.extract_if(.., |stream| stream.id == StreamId::input(via));
        self.lost.extend(lost.filter(|stream| !stream.items.is_empty()));
    }

    /// Drops all messages, and takes the connections to be new.
    pub(super) fn clear(&mut self) {
        *self = Self::new(self.connections);
    }

    pub(super) fn is_cut(&self, via: ConnectionId) -> bool {
        self.cut >> via.index() & 1 == 1
    }

    pub(super) fn is_abandoned(&self, stream: StreamId) -> bool {
        stream.via.index() >= self.connections
    }

    pub(super) fn lost(&self) -> &[Stream] {
        &self.lost
    }

    pub(super) fn lost_mut(&mut self) -> &mut [Stream] {
        &mut self.lost
    }

    pub(super) fn has_outputs_on(&self, via: ConnectionId) -> bool {
        self.live.iter().any(|stream| stream.id == StreamId::output(via) && !stream.items.is_empty())
    }

    pub(super) fn add_lost(&mut self, stream: Stream) {
        self.cut |= 1 << stream.id.via.index();
        self.lost.push(stream);
    }

    /// Splits the counts into the lost inputs that an explanation has used up, a bit for each
    /// connection, and the counts that it would have without them.
    pub(super) fn spent(&self, taken: &Taken) -> (u64, Taken) {
        let mut spent = 0;
        let mut rest = taken.clone();
        rest.0.retain(|(id, count)| {
            let is_through = |streams: &[Stream], id: StreamId| {
                streams.iter().find(|stream| stream.id == id).is_none_or(|stream| stream.items.len() == taken.of(id))
            };
            let is_lost = id.is_input() && self.is_cut(id.via);
            if is_lost && is_through(&self.lost, *id) && is_through(&self.live, StreamId::output(id.via)) {
                spent |= 1 << id.via.index();
                *count -= 1;
            }
            *count > 0
        });
        (spent, rest)
    }
}
