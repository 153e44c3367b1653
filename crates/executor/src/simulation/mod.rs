//! A specification played as a SUT, behind a wire with delays. On a paused runtime it takes no time.

mod adapter;
mod sockets;

use std::{collections::VecDeque, sync::Arc, time::Duration};

use joust_core::{ConnectionId, LabelId, ModelError, Move, RuleId};
use joust_model::{Crash, Fault, Mutant, Random, Signal, Suspension};
use rand::{RngExt, SeedableRng, seq::IndexedRandom};
use tokio::time::Instant;

use crate::protocol::{Payload, ProtocolMachine, Side, Wire};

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

/// What the SUT could make nothing of.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Puzzle {
    /// No input is sent as this message.
    Unknown(Vec<u8>),
    /// The input, and the state that does not list it.
    Unspecified { input: String, state: String },
    /// No reply was found that meets the guard on this line, so it sent one that does not.
    Unanswerable { line: u32 },
}

/// Something on its way, and when it gets there.
struct Timed<T> {
    at: Instant,
    what: T,
}

/// Order is kept, so nothing arrives before what was sent earlier.
fn enqueue<T>(queue: &mut VecDeque<Timed<T>>, at: Instant, what: T) {
    queue.push_back(Timed { at: queue.back().map_or(at, |last| last.at.max(at)), what });
}

struct Line {
    wire: Arc<Wire>,
    machine: Box<dyn ProtocolMachine>,
    inbound: VecDeque<Timed<Signal>>,
    /// `None` is a hang-up.
    outbound: VecDeque<Timed<Option<Vec<u8>>>>,
    /// The lines so far of an input that has several.
    begun: Vec<Vec<u8>>,
    has_hung_up: bool,
    /// That of the SUT. Where it is the client, it connects anew for each message after a hang-up.
    side: Side,
}

impl Line {
    fn reconnect(&mut self) {
        self.machine = self.wire.machine(self.side);
        self.has_hung_up = false;
    }

    fn new(wire: Arc<Wire>, side: Side) -> Self {
        let machine = wire.machine(side);
        Self {
            side,
            wire,
            machine,
            inbound: VecDeque::new(),
            outbound: VecDeque::new(),
            begun: Vec::new(),
            has_hung_up: false,
        }
    }
}

/// A SUT that starts afresh at each `start`.
pub struct Simulated {
    model: Suspension,
    fault: Option<Fault>,
    pace: Pace,
    /// The most that one message in twenty is held up besides, as by a stalled thread.
    stall: Duration,
    random: Random,
    /// When each running timer fires.
    timers: Vec<Timed<u64>>,
    puzzles: Vec<Puzzle>,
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
    /// It has been ended this way, and the next start is no reset.
    crashed: Option<Crash>,
}

impl Simulated {
    pub fn new(model: Suspension, wire: Wire, pace: Pace, seed: u64) -> Self {
        Self {
            at: Mutant::at(model.initial()),
            lines: model
                .outline()
                .connections
                .iter()
                .map(|connection| {
                    let side = if wire.is_listening(&connection.name) { Side::Client } else { Side::Server };
                    Line::new(wire.of_connection(&connection.name), side)
                })
                .collect(),
            model,
            fault: None,
            pace,
            stall: Duration::ZERO,
            timers: Vec::new(),
            puzzles: Vec::new(),
            random: Random::seed_from_u64(seed),
            planned: None,
            now: Instant::now(),
            nonsense: None,
            error: None,
            opening: 0,
            crashed: None,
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

    pub fn with_stalls(self, stall: Duration) -> Self {
        Self { stall, ..self }
    }

    /// The latest of what it has ignored since this was last asked.
    pub fn take_puzzles(&mut self) -> Vec<Puzzle> {
        std::mem::take(&mut self.puzzles)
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

    /// How long the next message is under way.
    fn transit(&mut self) -> Duration {
        let is_stalled = !self.stall.is_zero() && self.random.random_ratio(1, 20);
        self.draw(self.pace.delay) + if is_stalled { self.draw(self.stall) } else { Duration::ZERO }
    }

    fn deliver(&mut self, via: ConnectionId, signal: Signal) {
        let at = Instant::now() + self.transit();
        enqueue(&mut self.lines[via.index()].inbound, at, signal);
    }

    fn emit(&mut self, via: ConnectionId, message: Option<&[u8]>) {
        let at = self.now + self.transit();
        let mut bytes = Vec::new();
        let line = &mut self.lines[via.index()];
        let Some(message) = message else {
            line.machine.close(&mut bytes);
            if !bytes.is_empty() {
                enqueue(&mut line.outbound, at, Some(bytes));
            }
            if !std::mem::replace(&mut line.has_hung_up, true) {
                enqueue(&mut line.outbound, at, None);
            }
            if line.side == Side::Client {
                line.reconnect();
            }
            return;
        };
        let payload = if std::str::from_utf8(message).is_ok() { Payload::Text } else { Payload::Binary };
        if line.machine.encode(message, payload, &mut bytes).is_ok() && !bytes.is_empty() {
            enqueue(&mut line.outbound, at, Some(bytes));
        }
    }

    /// Takes hidden steps, and chooses what to do unless an input comes first.
    fn plan(&mut self) -> Result<(), ModelError> {
        self.planned = None;
        let mut moves = Vec::new();
        for _ in 0..BURST * BURST {
            moves.clear();
            self.model.reactions(self.at.state, &mut moves)?;
            let Some(&step) = moves.choose(&mut self.random) else {
                if let Some(owed) = self.model.unguessed_replies(self.at.state, &[]).first() {
                    self.note_unanswerable(owed.rule);
                }
                break;
            };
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
                self.planned = Some((self.now + wait.max(self.model.least_delay(step.rule).unwrap_or_default()), step));
                break;
            }
            self.take(step)?;
        }
        Ok(())
    }

    /// Whether the message that it would send for a move is one that the specification allows.
    fn can_say(&mut self, step: Move) -> Result<bool, ModelError> {
        let alphabet = self.model.alphabet();
        if !step.label.is_output() || alphabet.values(step.label).is_empty() {
            return Ok(true);
        }
        let message = alphabet.encode(step.label)?.message;
        let mut readings = Vec::new();
        alphabet.decode(alphabet.connection(step.label), message.as_deref(), &mut readings);
        if !step.guessed && readings.contains(&step.label) {
            return Ok(true);
        }
        // Values that Joust has made up may well break an expression.
        Ok(readings.into_iter().any(|label| self.model.allows(self.at.state, label) == Ok(true)))
    }

    fn note_unanswerable(&mut self, rule: RuleId) {
        if self.puzzles.len() < BURST {
            self.puzzles.push(Puzzle::Unanswerable { line: self.model.line(rule).unwrap_or_default() });
        }
    }

    fn take(&mut self, step: Move) -> Result<(), ModelError> {
        if self.puzzles.len() < BURST && !self.can_say(step)? {
            self.note_unanswerable(step.rule);
        }
        let label;
        (label, self.at) = self.at.take(step, self.fault.as_ref());
        if self.model.outline().has_timers {
            let before = std::mem::take(&mut self.timers);
            for timer in self.model.timers(self.at.state) {
                let is_restarted = timer.is_fresh && step.rule != RuleId::IMPLICIT;
                let known = before.iter().find(|known| known.what == timer.id && !is_restarted);
                self.timers
                    .push(Timed { at: known.map_or(self.now + timer.duration, |known| known.at), what: timer.id });
            }
        }
        if label.is_output() {
            let alphabet = self.model.alphabet();
            let via = alphabet.connection(label);
            let signal = alphabet.encode(label)?;
            self.emit(via, signal.message.as_deref());
        }
        Ok(())
    }

    /// Takes an input, after as few hidden steps as lead to a state that has it.
    fn consume(&mut self, via: ConnectionId, signal: &Signal) -> Result<(), ModelError> {
        let mut lines = std::mem::take(&mut self.lines[via.index()].begun);
        lines.extend(signal.message.as_deref().map(<[u8]>::to_vec));
        let ends = if lines.len() > 1 { &[&b"\r\n"[..], b"\n"][..] } else { &[&b""[..]] };
        let whole = |end: &&[u8]| Signal {
            message: signal.message.as_ref().map(|_| lines.join(*end).into()),
            ..signal.clone()
        };
        let signals: Vec<_> = ends.iter().map(whole).collect();
        let mut reached = indexmap::IndexSet::from([self.at]);
        let mut next = 0;
        let mut is_start = false;
        let mut inputs = Vec::new();
        while next < BURST
            && let Some(&at) = reached.get_index(next)
        {
            let mut moves = Vec::new();
            for signal in &signals {
                is_start |= self.model.recognise(at.state, via, signal, &mut inputs)?;
            }
            inputs.iter().try_for_each(|&input| self.model.after(at.state, input, &mut moves))?;
            if let Some(&step) = moves.choose(&mut self.random) {
                self.at = at;
                self.take(step)?;
                return self.plan();
            }
            self.model.after(at.state, LabelId::TAU, &mut moves)?;
            reached.extend(moves.into_iter().map(|step| at.take(step, self.fault.as_ref()).1));
            next += 1;
        }
        let Some(message) = &signals[0].message else { return Ok(()) };
        if is_start {
            self.lines[via.index()].begun = lines;
            return Ok(());
        }
        self.puzzles.truncate(BURST);
        self.puzzles.push(match inputs.first() {
            Some(&input) => Puzzle::Unspecified {
                input: self.model.alphabet().name(input).to_string(),
                state: self.model.state_name(self.at.state),
            },
            None => Puzzle::Unknown(message.to_vec()),
        });
        if let Some(nonsense) = self.nonsense.clone() {
            self.emit(via, Some(&nonsense));
        }
        Ok(())
    }

    fn expire(&mut self, id: u64) -> Result<(), ModelError> {
        let mut moves = Vec::new();
        for timer in self.model.timers(self.at.state).iter().filter(|timer| timer.id == id) {
            self.model.expire(self.at.state, timer, &mut moves)?;
        }
        self.timers.retain(|timer| timer.what != id);
        if let Some(&step) = moves.choose(&mut self.random) {
            self.take(step)?;
        }
        self.plan()
    }

    /// What the SUT does next, and when. Between an input and its replies, no input is taken and no timer fires.
    fn next_turn(&mut self) -> Result<Option<Timed<Turn>>, ModelError> {
        if self.crashed.is_some() {
            return Ok(None);
        }
        let own = self.planned.map(|(at, step)| Timed { at, what: Turn::Own(step) });
        if self.model.info(self.at.state)?.busy {
            return Ok(own);
        }
        let timers = self.timers.iter().map(|timer| Timed { at: timer.at, what: Turn::Timer(timer.what) });
        let inputs = self.lines.iter().zip(0..).filter_map(|(line, index)| {
            Some(Timed { at: line.inbound.front()?.at, what: Turn::Input(ConnectionId::new(index)) })
        });
        Ok(own.into_iter().chain(timers).chain(inputs).min_by_key(|turn| turn.at))
    }

    /// Lets the SUT catch up with the present, and gives the time of the next thing it does.
    fn advance(&mut self) -> Result<Option<Instant>, ModelError> {
        let present = Instant::now();
        for _ in 0..BURST {
            let turn = match self.next_turn()? {
                Some(turn) if turn.at <= present => turn,
                later => return Ok(later.map(|turn| turn.at)),
            };
            self.now = self.now.max(turn.at);
            match turn.what {
                Turn::Own(step) => self.take(step).and_then(|()| self.plan())?,
                Turn::Timer(id) => self.expire(id)?,
                Turn::Input(via) => self.lines[via.index()]
                    .inbound
                    .pop_front()
                    .map_or(Ok(()), |signal| self.consume(via, &signal.what))?,
            }
        }
        Ok(Some(present))
    }

    /// Whether these bytes, which end in no line end, are a whole input.
    fn is_unframed_input(&mut self, via: ConnectionId, bytes: &[u8]) -> bool {
        let signal = Signal { message: Some(bytes.into()), ..Signal::default() };
        let mut inputs = Vec::new();
        _ = self.model.recognise(self.at.state, via, &signal, &mut inputs);
        inputs
            .into_iter()
            .any(|input| self.model.alphabet().encode(input).is_ok_and(|own| own.payload == Payload::Unframed))
    }
}

enum Turn {
    Own(Move),
    Timer(u64),
    Input(ConnectionId),
}
