//! A specification played as a SUT, behind a wire with delays. On a paused runtime it takes no time.

use std::{collections::VecDeque, io, time::Duration};

use async_trait::async_trait;
use joust_core::{ConnectionId, Fault, LabelId, ModelError, Move, Mutant, Random, Suspension};
use rand::{RngExt, SeedableRng, seq::IndexedRandom};
use tokio::time::{Instant, sleep_until};

use crate::{
    adapter::{Adapter, Incoming},
    settings::BALLAST,
    wire::framing::{Framer, Framing, Wire},
};

/// The most steps that the SUT takes in one instant.
const BURST: usize = 1000;
const MILLISECOND: Duration = Duration::from_millis(1);

/// Each time is drawn anew, in whole milliseconds from zero to its bound.
#[derive(Clone, Copy, Debug, Default)]
pub struct Pace {
    /// On the wire, each way. Order is kept within a connection.
    pub delay: Duration,
    /// Before an output that is not a reply. At least a millisecond passes.
    pub think: Duration,
    /// How long the SUT is silent before it takes a δ that leads to another state.
    pub silence: Duration,
}

enum Arrival {
    Open,
    Message(Vec<u8>),
    Close,
}

#[derive(Default)]
struct Line {
    framer: Framer,
    inbound: VecDeque<(Instant, Arrival)>,
    outbound: VecDeque<(Instant, Option<Vec<u8>>)>,
    /// The tester has closed it, and is not told of the SUT doing the same.
    is_closed: bool,
    /// The lines so far of an input that has several, each with its line end.
    begun: Vec<u8>,
}

/// A SUT that starts afresh at each `start`.
pub struct Simulated {
    model: Suspension,
    fault: Option<Fault>,
    wire: Wire,
    pace: Pace,
    random: Random,
    at: Mutant,
    lines: Vec<Line>,
    /// The SUT's own next move, and when it makes it.
    planned: Option<(Instant, Move)>,
    /// The SUT's time: that of the last thing it did.
    now: Instant,
    /// After an unspecified input it may do anything; if this is set, it says so much.
    nonsense: Option<Vec<u8>>,
    error: Option<ModelError>,
    /// The `open` calls that belong to the start, and are no inputs.
    opening: usize,
}

impl Simulated {
    pub fn new(model: Suspension, wire: Wire, pace: Pace, seed: u64) -> Self {
        Self {
            at: Mutant::at(model.initial()),
            lines: model.outline().connections.iter().map(|_| Line::default()).collect(),
            model,
            fault: None,
            wire,
            pace,
            random: Random::seed_from_u64(seed),
            planned: None,
            now: Instant::now(),
            nonsense: None,
            error: None,
            opening: 0,
        }
    }

    /// The fault must have been drawn on this SUT's model.
    pub fn with_fault(mut self, fault: Option<Fault>) -> Self {
        self.model.pin();
        Self { fault, ..self }
    }

    pub fn answering_unspecified_inputs_with(self, nonsense: &[u8]) -> Self {
        Self { nonsense: Some(nonsense.to_vec()), ..self }
    }

    /// The expression that failed, after which the SUT hung up.
    pub fn error(&self) -> Option<&ModelError> {
        self.error.as_ref()
    }

    pub fn into_model(self) -> Suspension {
        self.model
    }

    fn draw(&mut self, most: Duration) -> Duration {
        Duration::from_millis(self.random.random_range(0..=most.as_millis() as u64))
    }

    fn deliver(&mut self, via: ConnectionId, arrival: Arrival) {
        let at = Instant::now() + self.draw(self.pace.delay);
        let inbound = &mut self.lines[via.index()].inbound;
        inbound.push_back((inbound.back().map_or(at, |last| last.0.max(at)), arrival));
    }

    fn emit(&mut self, via: ConnectionId, message: Option<&[u8]>) {
        let (at, mut bytes) = (self.now + self.draw(self.pace.delay), Vec::new());
        let line = &mut self.lines[via.index()];
        if message.map_or(!line.is_closed, |message| self.wire.encode(message, &mut bytes).is_ok()) {
            line.outbound.push_back((line.outbound.back().map_or(at, |last| last.0.max(at)), message.map(|_| bytes)));
        }
    }

    /// Takes hidden steps, and chooses what to do unless an input comes first.
    fn plan(&mut self) -> Result<(), ModelError> {
        self.planned = None;
        let mut moves = Vec::new();
        for _ in 0..BURST * BURST {
            moves.clear();
            self.model.reactions(self.at.state, &mut moves)?;
            let Some(&step) = moves.choose(&mut self.random) else { break };
            let info = self.model.info(self.at.state)?;
            let wait = match step.label {
                LabelId::TAU => None,
                LabelId::DELTA if info.busy => None,
                LabelId::DELTA if step.to == self.at.state => break,
                LabelId::DELTA => Some(self.pace.silence),
                _ if info.busy => Some(Duration::ZERO),
                _ => Some(self.draw(self.pace.think).max(MILLISECOND)),
            };
            if let Some(wait) = wait {
                self.planned = Some((self.now + wait, step));
                break;
            }
            self.take(step)?;
        }
        Ok(())
    }

    fn take(&mut self, step: Move) -> Result<(), ModelError> {
        let label;
        (label, self.at) = self.at.take(step, self.fault.as_ref());
        if label.is_output() {
            let alphabet = self.model.alphabet();
            let (via, signal) = (alphabet.connection(label), alphabet.encode(label)?);
            self.emit(via, signal.message.as_deref());
        }
        Ok(())
    }

    /// Takes an input, after as few hidden steps as lead to a state that has it.
    fn consume(&mut self, via: ConnectionId, arrival: &Arrival) -> Result<(), ModelError> {
        let begun = std::mem::take(&mut self.lines[via.index()].begun);
        let whole = if let Arrival::Message(bytes) = arrival { Some([&begun[..], bytes].concat()) } else { None };
        let message = whole.as_deref();
        let mut reached = indexmap::IndexSet::from([self.at]);
        let (mut next, mut longer) = (0, None);
        while let Some(&at) = reached.get_index(next).filter(|_| next < BURST) {
            let (mut moves, mut fitting) = (Vec::new(), Vec::new());
            self.model.moves_near(at.state, message.unwrap_or_default(), &mut moves)?;
            for step in moves {
                let alphabet = self.model.alphabet();
                if step.label == LabelId::TAU {
                    reached.insert(at.take(step, self.fault.as_ref()).1);
                } else if step.label.is_input() && alphabet.connection(step.label) == via {
                    let signal = alphabet.encode(step.label)?;
                    let fits = signal.message.as_deref() == message
                        && (message.is_some() || signal.open == matches!(arrival, Arrival::Open));
                    fitting.extend(fits.then_some(step));
                    if let Some((input, message)) = signal.message.as_deref().zip(message)
                        && let Some(rest) = input.strip_prefix(message)
                        && let Some(end) = [&b"\r\n"[..], b"\n"].into_iter().find(|end| rest.starts_with(end))
                    {
                        longer = Some([message, end].concat());
                    }
                }
            }
            if let Some(&step) = fitting.choose(&mut self.random) {
                self.at = at;
                self.take(step)?;
                return self.plan();
            }
            next += 1;
        }
        if let Some(longer) = longer {
            self.lines[via.index()].begun = longer;
        } else if let Some(nonsense) = self.nonsense.clone().filter(|_| message.is_some()) {
            self.emit(via, Some(&nonsense));
        }
        Ok(())
    }

    /// The next input to be taken. Between an input and its replies, none is.
    fn next_input(&mut self) -> Result<Option<(Instant, usize)>, ModelError> {
        let heads = self.lines.iter().zip(0..).filter_map(|(line, index)| Some((line.inbound.front()?.0, index)));
        Ok(if self.model.info(self.at.state)?.busy { None } else { heads.min() })
    }

    /// Lets the SUT catch up with the present, and gives the time of the next thing it does.
    fn advance(&mut self) -> Result<Option<Instant>, ModelError> {
        let present = Instant::now();
        for _ in 0..BURST {
            let input = self.next_input()?;
            match (self.planned, input) {
                (Some((at, step)), _) if at <= present && input.is_none_or(|input| at <= input.0) => {
                    self.now = self.now.max(at);
                    self.take(step)?;
                    self.plan()?;
                }
                (_, Some((at, index))) if at <= present => {
                    self.now = self.now.max(at);
                    if let Some((_, arrival)) = self.lines[index].inbound.pop_front() {
                        self.consume(ConnectionId::new(index), &arrival)?;
                    }
                }
                _ => return Ok(self.planned.map(|plan| plan.0).into_iter().chain(input.map(|input| input.0)).min()),
            }
        }
        Ok(Some(present))
    }
}

#[async_trait]
impl Adapter for Simulated {
    async fn start(&mut self) -> io::Result<()> {
        if self.model.ballast() > BALLAST {
            self.model.forget(&mut [], &mut []);
        }
        self.lines.fill_with(Line::default);
        (self.at, self.now) = (Mutant::at(self.model.initial()), Instant::now());
        self.lines
            .iter_mut()
            .zip(&self.model.outline().connections)
            .for_each(|(line, own)| line.is_closed = !own.starts_open);
        self.opening = self.model.outline().connections.iter().filter(|connection| connection.starts_open).count();
        self.plan().map_err(io::Error::other)
    }

    async fn open(&mut self, via: ConnectionId) -> io::Result<()> {
        if let Some(left) = self.opening.checked_sub(1) {
            self.opening = left;
            return Ok(());
        }
        let line = &mut self.lines[via.index()];
        (line.is_closed, line.framer) = (false, Framer::default());
        line.outbound.clear();
        self.deliver(via, Arrival::Open);
        Ok(())
    }

    async fn send(&mut self, via: ConnectionId, bytes: &[u8]) -> io::Result<()> {
        let lines = Wire::default();
        self.lines[via.index()].framer.push(bytes);
        loop {
            let wire = if matches!(self.wire.framing, Framing::Regex(_)) { &lines } else { &self.wire };
            let Some(message) = self.lines[via.index()].framer.next(wire) else { return Ok(()) };
            self.deliver(via, Arrival::Message(message.to_vec()));
        }
    }

    async fn close(&mut self, via: ConnectionId) -> io::Result<()> {
        self.lines[via.index()].is_closed = true;
        self.deliver(via, Arrival::Close);
        Ok(())
    }

    async fn receive(&mut self) -> Incoming {
        loop {
            let acts_at = match self.advance() {
                Ok(next) => next,
                Err(error) if self.error.is_none() => {
                    self.error = Some(error);
                    return Incoming::Closed(ConnectionId::default());
                }
                Err(_) => None,
            };
            let heads = self.lines.iter().zip(0..).filter_map(|(line, index)| Some((line.outbound.front()?.0, index)));
            let due = heads.min();
            if let Some((_, index)) = due.filter(|due| due.0 <= Instant::now()) {
                let (via, bytes) =
                    (ConnectionId::new(index), self.lines[index].outbound.pop_front().and_then(|sent| sent.1));
                return bytes.map_or(Incoming::Closed(via), |bytes| Incoming::Bytes(via, bytes));
            }
            match acts_at.into_iter().chain(due.map(|due| due.0)).min() {
                Some(next) => sleep_until(next).await,
                None => std::future::pending().await,
            }
        }
    }
}
