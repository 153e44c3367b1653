//! One round: a write, a fault, traffic under it, the heal, and traffic until all clients are served again.

use std::{collections::VecDeque, time::Duration};

use joust_core::ConnectionId;
use joust_model::{NodeFault, NodeFaultKind};
use rand::{RngExt, seq::IndexedRandom};

use super::{
    deck::{Blow, Deck},
    traffic::{Request, Traffic, Writer},
    tuning,
};
use crate::strategy::{
    Board,
    numbers::spread_out,
    requests::{self, Role},
};

pub(super) enum Task {
    Request(Request),
    Fault(NodeFault),
    /// The next task does not wait for the reply to the request before this.
    Hurry,
    /// A write and its reads, again and again.
    Beats(Until),
}

pub(super) enum Until {
    Count(usize),
    /// The fault has lasted this long, and one of the writers on the nodes that it has spared has been served.
    Takeover {
        least: Duration,
        spared: Vec<ConnectionId>,
        taken_at: Option<Duration>,
    },
    /// Every client is.
    Recovery,
}

impl Until {
    /// `start` is the time of the latest fault or heal.
    pub(super) fn has_come(
        &mut self,
        board: &Board<'_>,
        traffic: &Traffic,
        start: Duration,
        patience: Duration,
    ) -> bool {
        let is_overdue =
            board.now >= start + board.settings.timeouts.recovery.mul_f64(tuning::LONGEST_PART_OF_RECOVERY);
        match self {
            Self::Count(left) => left.checked_sub(1).map(|fewer| *left = fewer).is_none(),
            Self::Takeover { least, spared, taken_at } => {
                *taken_at = taken_at.or_else(|| traffic.last_write(spared, start));
                let is_taken = taken_at.is_some_and(|at| {
                    board.now >= at + patience.mul_f64(tuning::AFTER_TAKEOVER) && !traffic.is_behind(at)
                });
                let is_over = is_taken || is_overdue || spared.is_empty() || traffic.is_spent(board);
                traffic.is_out_of_writes || (is_over && board.now >= start + *least)
            }
            Self::Recovery => is_overdue || !self.is_unmet(board),
        }
    }

    /// Whether it is the recovery, and some client is not served yet.
    pub(super) fn is_unmet(&self, board: &Board<'_>) -> bool {
        matches!(self, Self::Recovery) && !(board.clients.waiting.is_empty() && board.clients.doubtful.is_empty())
    }
}

/// The clients of the nodes that a fault is aimed at, and the others.
fn sides(board: &Board<'_>, blow: &Blow) -> (Vec<ConnectionId>, Vec<ConnectionId>) {
    let cluster = &board.settings.cluster;
    let vias = (0..cluster.seats.len()).map(ConnectionId::new);
    vias.partition(|&via| cluster.node_of(via).is_some_and(|node| blow.targets.contains(node)))
}

/// A fault or a heal, just after a write or amid one.
fn around_write(board: &mut Board<'_>, writer: Writer, fault: NodeFault) -> Vec<Task> {
    let mut tasks = vec![Task::Request(Request::Write(writer))];
    if board.random.random_bool(tuning::AMID_WRITE) {
        tasks.push(Task::Hurry);
    }
    tasks.push(Task::Fault(fault));
    tasks
}

/// `in_force` has the faults of the round so far, with this one.
fn under_fault(
    board: &mut Board<'_>,
    deck: &mut Deck,
    blow: Blow,
    in_force: &[NodeFault],
    patience: Duration,
) -> Vec<Task> {
    let (hit, spared) = sides(board, &blow);
    let on_target = hit.choose(board.random).map_or(Writer::Any, |&via| Writer::This(via));
    let cluster = &board.settings.cluster;
    let mut spared_nodes = cluster.nodes.iter().filter(|&node| !blow.targets.contains(node));
    let leaves_half = spared_nodes.any(|node| 2 * cluster.reach(node, in_force) >= cluster.nodes.len());
    let writer = if board.random.random() { on_target } else { Writer::Any };
    let mut tasks = around_write(board, writer, blow.fault);
    if blow.kind == NodeFaultKind::Cut && board.random.random_bool(tuning::WRITE_ON_TARGET) {
        tasks.push(Task::Request(Request::Write(on_target)));
    }
    tasks.push(Task::Request(Request::Reads(tuning::RECENT_CELLS)));
    if !leaves_half || !deck.draw_is_long(blow.kind, board.random) {
        tasks.push(Task::Beats(Until::Count(board.random.random_range(tuning::SHORT_BEATS))));
        return tasks;
    }
    let recovery = board.settings.timeouts.recovery.mul_f64(tuning::LONG_PART_OF_RECOVERY);
    let longest = patience.mul_f64(tuning::LONG_PATIENCES).max(recovery);
    let least = Duration::from_secs_f64(spread_out(patience.as_secs_f64()..longest.as_secs_f64(), board.random));
    let state = board.state();
    let mut may_write = |via| state.is_some_and(|state| requests::draw(board, state, via, Role::Write, None).is_some());
    let spared = spared.into_iter().filter(|&via| may_write(via)).collect();
    tasks.push(Task::Beats(Until::Takeover { least, spared, taken_at: None }));
    tasks
}

/// Without faults to draw, it is one write and its reads.
pub(super) fn plan(board: &mut Board<'_>, deck: &mut Deck, patience: Duration) -> VecDeque<Task> {
    let mut tasks = VecDeque::from([Task::Beats(Until::Count(1))]);
    let faults = if board.random.random_bool(tuning::SECOND_FAULT) { 2 } else { 1 };
    let mut in_force = Vec::new();
    for _ in 0..faults {
        let Some(blow) = deck.draw(&board.settings.cluster, board.random) else { return tasks };
        in_force.push(blow.fault.clone());
        tasks.extend(under_fault(board, deck, blow, &in_force, patience));
    }
    tasks.extend(around_write(board, Writer::Any, NodeFault::Heal));
    tasks.extend([Task::Request(Request::Reads(tuning::RECENT_CELLS)), Task::Beats(Until::Recovery)]);
    tasks.push_back(Task::Request(Request::Reads(tuning::RECENT_CELLS)));
    tasks
}
