//! Looking at what a timer guards just before it may fire, and just after it must have.

use std::time::Duration;

use joust_model::Value;
use rand::{RngExt, seq::IndexedRandom};

use super::phase::spread_out;
use crate::strategy::Board;

/// A timer that is further off than this is left to run.
const LONGEST_WAIT: Duration = Duration::from_secs(30);
/// The most inputs that are sent on other business before a wait.
const OTHER_WORK: u32 = 8;

/// A moment to look at.
pub(super) struct Probe {
    pub at: Duration,
    pub key: Option<Value>,
    /// The inputs that are still to be sent meanwhile.
    pub other_work: u32,
}

/// The probes for one running timer, the last first. They stand even if the timer is cancelled
/// or started again meanwhile, since a SUT may fail to do either.
pub(super) fn watch(board: &mut Board<'_>) -> Vec<Probe> {
    let horizon = board.now + board.settings.limits.time.map_or(LONGEST_WAIT, |limit| limit / 2);
    let mut timers = board.referee.timers(board.model);
    timers.retain(|(_, fires)| fires.to <= horizon);
    let nearness = |to: Duration| 1.0 / (0.05 + to.saturating_sub(board.now).as_secs_f64());
    let Ok((timer, fires)) = timers.choose_weighted(board.random, |(_, fires)| nearness(fires.to)) else {
        return Vec::new();
    };
    let mut probes = vec![Probe { at: fires.to + Duration::from_millis(1), key: timer.key.clone(), other_work: 0 }];
    // A reply that comes after the timer may fire proves nothing, so there is some room for it.
    // How much it takes is not known: it is as likely to be a few milliseconds as a tenth of the duration.
    let most = 0.15 * timer.duration.as_secs_f64() * 1e3;
    let room = Duration::from_millis(spread_out(3.0, most.max(10.0), board.random).into());
    if let Some(at) = fires.from.checked_sub(room).filter(|&at| at > board.now) {
        probes.push(Probe { at, key: timer.key.clone(), other_work: 0 });
    }
    let first = probes.len() - 1;
    probes[first].other_work = board.random.random_range(0..=OTHER_WORK).saturating_sub(OTHER_WORK / 3);
    probes
}
