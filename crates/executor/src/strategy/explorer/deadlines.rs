//! Looking at what a timer guards just before it may fire, and just after it must have.

use std::time::Duration;

use joust_core::StateId;
use joust_model::Value;
use rand::{RngExt, seq::IndexedRandom};

use super::tuning::deadlines as tuning;
use crate::strategy::Board;
use crate::strategy::numbers::spread_out;

/// A moment to look at.
pub(super) struct Probe {
    pub at: Duration,
    pub key: Option<Value>,
    /// The inputs that are still to be sent meanwhile.
    pub other_work: u32,
}

/// The longest timer that the run waits for.
pub(super) fn longest_wait(board: &Board<'_>) -> Duration {
    board.settings.limits.time.map_or(tuning::LONGEST_WAIT, |limit| limit / 2)
}

/// The probes to begin with now, if any. An answer ends the SUT's wait, so a call gets only one.
pub(super) fn draw(board: &mut Board<'_>, state: StateId) -> Vec<Probe> {
    if !board.is_called(state) {
        return if board.random.random_bool(tuning::PROBE) { watch(board) } else { Vec::new() };
    }
    let mut probes = if board.random.random_bool(tuning::PROBE_OF_CALL) { watch(board) } else { Vec::new() };
    if board.random.random_bool(tuning::JUST_IN_TIME) {
        probes.reverse();
    }
    probes.into_iter().take(1).map(|probe| Probe { other_work: 0, ..probe }).collect()
}

/// The probes for one running timer, the last first. They stand even if the timer is cancelled
/// or started again meanwhile, since a SUT may fail to do either.
fn watch(board: &mut Board<'_>) -> Vec<Probe> {
    let horizon = board.now + longest_wait(board);
    let mut timers = board.referee.timers(board.model);
    timers.retain(|(_, fires)| fires.to <= horizon);
    let nearness = |to: Duration| 1.0 / (tuning::NEAR_SECONDS + to.saturating_sub(board.now).as_secs_f64());
    let Ok((timer, fires)) = timers.choose_weighted(board.random, |(_, fires)| nearness(fires.to)) else {
        return Vec::new();
    };
    let mut probes = vec![Probe { at: fires.to + Duration::from_millis(1), key: timer.key.clone(), other_work: 0 }];
    let most = tuning::ROOM_MS.end.max(tuning::ROOM_PART * timer.duration.as_secs_f64() * 1e3);
    let room = Duration::from_millis(spread_out(tuning::ROOM_MS.start..most, board.random) as u64);
    if let Some(at) = fires.from.checked_sub(room).filter(|&at| at > board.now) {
        probes.push(Probe { at, key: timer.key.clone(), other_work: 0 });
    }
    let first = probes.len() - 1;
    probes[first].other_work = tuning::OTHER_WORK.choose(board.random).copied().unwrap_or_default();
    probes
}
