//! Requests that keep going while some clients get no reply: a write, and then a read of it by every client.
//!
//! A client in doubt rests for a while, and longer before it writes. So few writes are lost, and a node that
//! refuses all at once does not use up the steps.
//!
//! An open request *holds* its cell, which is not written meanwhile. Beside many writes, a slow read could give any
//! value, and a slow write could have been overwritten at once, so neither could be wrong.

use std::{collections::VecDeque, mem, time::Duration};

use joust_core::{ConnectionId, LabelId, StateId};
use joust_model::{MAX_CONNECTIONS, NodeFault, Value};
use rand::seq::SliceRandom;

use super::tuning;
use crate::strategy::{
    Board, Choice,
    foresight::{Cell, changes, foresee},
    requests::{self, Role},
};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Writer {
    /// One that has been getting definite replies, if there is one.
    Any,
    This(ConnectionId),
}

#[derive(Clone)]
pub(super) enum Request {
    Write(Writer),
    /// A write that may go to another written state.
    Move,
    /// Each client reads so many of the cells that were written last.
    Reads(usize),
    Read(ConnectionId, Option<Cell>),
}

/// What a write can show. Of several draws, the one that comes last here wins.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Worth {
    /// It gives a cell the value that it had before the fault, which a node that has fallen behind still has.
    Undoes,
    ChangesNothing,
    /// It changes a held cell. Nothing is sent then, since waiting for that cell shows more than the writes above.
    Barred,
    Tells,
}

#[derive(Clone, Default)]
struct Client {
    /// The role of its open request, and when that went out.
    open: Option<(Role, Duration)>,
    /// The cells that are not written until its open request has ended.
    holds: Vec<Cell>,
    /// It has read since the latest write. Such a read holds no cell, or two slow clients could bar all writes.
    has_read: bool,
    /// When the latest of its requests that have ended went out.
    last_sent: Duration,
    reads_from: Duration,
    writes_from: Duration,
    lost_in_a_row: u32,
    /// When its latest write with a definite reply was sent, and when that was known.
    last_write: Option<[Duration; 2]>,
}

pub(super) struct Traffic {
    patience: Duration,
    clients: Vec<Client>,
    pub requests: VecDeque<Request>,
    /// The latest is at the front.
    written: VecDeque<Cell>,
    /// The variables when the faults began, until they are healed.
    before_fault: Option<Vec<Value>>,
    chosen: Option<(ConnectionId, Role)>,
    /// The state has had writes, and now no client has one.
    pub is_out_of_writes: bool,
    /// The request that the next one waits for, until it counts as slow.
    awaited: Option<(ConnectionId, Duration)>,
}

impl Traffic {
    pub(super) fn new(board: &Board<'_>, patience: Duration) -> Self {
        Self {
            patience,
            clients: vec![Client::default(); board.model.outline().connections.len()],
            requests: VecDeque::new(),
            written: VecDeque::new(),
            before_fault: None,
            chosen: None,
            is_out_of_writes: false,
            awaited: None,
        }
    }

    fn vias(&self) -> impl Iterator<Item = ConnectionId> + use<> {
        (0..self.clients.len()).map(ConnectionId::new)
    }

    fn slow(&self) -> Duration {
        self.patience.mul_f64(tuning::SLOW)
    }

    /// The referee has room for a limited number of lost writes, and each client may lose one more.
    pub(super) fn is_spent(&self, board: &Board<'_>) -> bool {
        board.clients.lost_writes >= (MAX_CONNECTIONS.saturating_sub(2 * self.clients.len()) / 2).max(1)
    }

    /// When one of these clients last learnt of a definite write that it had sent since `start`.
    pub(super) fn last_write(&self, vias: &[ConnectionId], start: Duration) -> Option<Duration> {
        let writes = vias.iter().filter_map(|via| self.clients[via.index()].last_write);
        writes.filter(|&[sent, _]| sent >= start).map(|[_, known]| known).max()
    }

    /// Whether a client is still waiting for the end of its first request since then, or of an earlier one.
    pub(super) fn is_behind(&self, since: Duration) -> bool {
        self.clients.iter().any(|client| client.open.is_some() && client.last_sent < since)
    }

    pub(super) fn is_under_fault(&self) -> bool {
        self.before_fault.is_some()
    }

    /// After a fault or a heal, any client may fare otherwise.
    pub(super) fn note_fault(&mut self, board: &Board<'_>, fault: &NodeFault) {
        self.clients.iter_mut().for_each(|client| client.reads_from = Duration::ZERO);
        if *fault == NodeFault::Heal {
            self.before_fault = None;
        } else if !self.is_under_fault() {
            let variables = board.state().map(|state| board.model.variables(state).to_vec());
            self.before_fault = Some(variables.unwrap_or_default());
        }
    }

    /// Whether a client may get to send something without anything else happening.
    pub(super) fn is_resting(&self, now: Duration) -> bool {
        self.clients.iter().any(|client| now < client.reads_from.max(client.writes_from))
    }

    pub(super) fn has_chosen(&self) -> bool {
        self.chosen.is_some()
    }

    /// What was chosen last has gone out.
    pub(super) fn did(&mut self, board: &Board<'_>) {
        let Some((via, role)) = self.chosen.take() else { return };
        self.clients[via.index()].open = Some((role, board.now));
        if role == Role::Read {
            self.clients[via.index()].has_read = true;
        } else {
            self.clients.iter_mut().for_each(|client| client.has_read = false);
        }
        self.awaited = (!board.clients.doubtful.has(via)).then(|| (via, board.now + self.slow()));
    }

    /// The next thing happens while the latest request is in flight.
    pub(super) fn stop_waiting(&mut self) {
        self.awaited = None;
    }

    /// Takes note of the requests that have ended, and waits for the latest one if that is worth it.
    pub(super) fn catch_up(&mut self, board: &Board<'_>) -> Option<Choice> {
        self.chosen = None;
        for via in self.vias().filter(|&via| !board.clients.waiting.has(via)) {
            let rest = self.slow();
            let client = &mut self.clients[via.index()];
            let cells = mem::take(&mut client.holds);
            let Some((role, sent)) = client.open.take() else { continue };
            client.last_sent = sent;
            if board.clients.doubtful.has(via) {
                client.reads_from = sent + rest;
                if role != Role::Read {
                    client.writes_from = board.now + self.patience * (1 << client.lost_in_a_row);
                    client.lost_in_a_row = tuning::MAX_BACKOFF.min(client.lost_in_a_row + 1);
                }
            } else if role != Role::Read {
                client.lost_in_a_row = 0;
                client.last_write = Some([sent, board.now]);
                // The reads that followed a slow write came too early to need its value.
                if board.now >= sent + rest {
                    self.note_written(&cells);
                    self.requests.push_front(Request::Reads(1));
                }
            }
        }
        let (via, until) = self.awaited?;
        (board.clients.waiting.has(via) && board.now < until).then_some(Choice::Idle(until))
    }

    /// The first of the requests that can be sent now. Those before it are dropped.
    pub(super) fn next(&mut self, board: &mut Board<'_>) -> Option<Choice> {
        let state = board.state()?;
        while let Some(request) = self.requests.pop_front() {
            let input = match request {
                Request::Write(_) | Request::Move if self.is_spent(board) => None,
                Request::Write(writer) => self.write(board, state, writer, [Role::Write, Role::Move]),
                Request::Move => self.write(board, state, Writer::Any, [Role::Move, Role::Write]),
                Request::Reads(cells) => {
                    self.plan_reads(board, cells);
                    None
                }
                Request::Read(via, cell) => self.read(board, state, via, cell.as_ref()),
            };
            if let Some(input) = input {
                return Some(Choice::Send(input));
            }
        }
        None
    }

    fn plan_reads(&mut self, board: &mut Board<'_>, cells: usize) {
        let mut cells: Vec<_> = self.written.iter().take(cells).cloned().map(Some).collect();
        if cells.is_empty() {
            cells.push(None);
        }
        for cell in cells.into_iter().rev() {
            let mut vias: Vec<_> = self.vias().collect();
            vias.shuffle(board.random);
            vias.into_iter().for_each(|via| self.requests.push_front(Request::Read(via, cell.clone())));
        }
    }

    fn read(
        &mut self,
        board: &mut Board<'_>,
        state: StateId,
        via: ConnectionId,
        cell: Option<&Cell>,
    ) -> Option<LabelId> {
        if board.clients.waiting.has(via) || board.now < self.clients[via.index()].reads_from {
            return None;
        }
        let read = [cell, None].into_iter().find_map(|cell| requests::draw(board, state, via, Role::Read, cell))?;
        let client = &mut self.clients[via.index()];
        if !client.has_read {
            client.holds.extend(cell.cloned());
        }
        self.chosen = Some((via, Role::Read));
        Some(read)
    }

    /// The clients that may write now, the likeliest to get a reply first.
    fn writers(&self, board: &mut Board<'_>, state: StateId, writer: Writer) -> Vec<ConnectionId> {
        let mut vias: Vec<_> = self.vias().filter(|&via| !board.clients.waiting.has(via)).collect();
        if let Writer::This(own) = writer {
            vias.retain(|&via| via == own);
            return vias;
        }
        // A read tells at no cost whether a client in doubt is served again.
        vias.retain(|&via| {
            board.now >= self.clients[via.index()].writes_from
                && (!board.clients.doubtful.has(via) || requests::draw(board, state, via, Role::Read, None).is_none())
        });
        vias.shuffle(board.random);
        vias
    }

    /// It is of the first of the roles that any client has, though that client may be busy.
    fn write(&mut self, board: &mut Board<'_>, state: StateId, writer: Writer, roles: [Role; 2]) -> Option<LabelId> {
        let role = roles
            .into_iter()
            .find(|&role| self.vias().any(|via| requests::draw(board, state, via, role, None).is_some()));
        self.is_out_of_writes = role.is_none() && self.clients.iter().any(|client| client.last_write.is_some());
        let role = role?;
        for via in self.writers(board, state, writer) {
            if let Some(input) = self.telling_write(board, state, via, role) {
                self.chosen = Some((via, role));
                return Some(input);
            }
        }
        None
    }

    fn is_held(&self, cell: &Cell) -> bool {
        self.clients.iter().flat_map(|client| &client.holds).any(|held| held.overlaps(cell))
    }

    /// Of a write that changes the state.
    fn worth(&self, cells: &[Cell], after: &[Value]) -> Worth {
        let is_as_before =
            |cell: &Cell| self.before_fault.as_ref().is_some_and(|before| cell.value(before) == cell.value(after));
        if cells.iter().any(|cell| self.is_held(cell)) {
            Worth::Barred
        } else if !cells.is_empty() && cells.iter().all(is_as_before) {
            Worth::Undoes
        } else {
            Worth::Tells
        }
    }

    /// The best of a few draws.
    fn telling_write(
        &mut self,
        board: &mut Board<'_>,
        state: StateId,
        via: ConnectionId,
        role: Role,
    ) -> Option<LabelId> {
        let mut best: Option<(Worth, LabelId, Vec<Cell>)> = None;
        for _ in 0..tuning::WRITE_DRAWS {
            let input = requests::draw(board, state, via, role, None)?;
            let after = foresee(board.model, state, input).ok()??.after;
            let cells = changes(board.model.variables(state), board.model.variables(after));
            let worth =
                if after == state { Worth::ChangesNothing } else { self.worth(&cells, board.model.variables(after)) };
            if best.as_ref().is_none_or(|(known, ..)| worth > *known) {
                best = Some((worth, input, cells));
            }
            if worth == Worth::Tells {
                break;
            }
        }
        let (_, input, cells) = best.filter(|(worth, ..)| *worth != Worth::Barred)?;
        self.note_written(&cells);
        self.clients[via.index()].holds = cells;
        Some(input)
    }

    fn note_written(&mut self, cells: &[Cell]) {
        for cell in cells {
            self.written.retain(|known| known != cell);
            self.written.push_front(cell.clone());
        }
        self.written.truncate(tuning::RECENT_CELLS);
    }
}
