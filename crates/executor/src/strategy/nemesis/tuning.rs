//! The nemesis's numbers. A time that depends on the SUT is a multiple of a client's patience, which is `after`.

use std::{ops::Range, time::Duration};

/// The inputs that the explorer has at the start of an episode with faults, to leave the initial state.
pub(super) const OPENING: Range<usize> = 0..24;
/// An episode ends after so many rounds, or steps. A restart takes a while, but a long trace is slow to shrink.
pub(super) const ROUNDS: usize = 8;
pub(super) const STEPS: usize = 6000;
/// Or after so many lost writes. Each can explain one wrong read away, and adds to the referee's work.
pub(super) const LOST_WRITES: usize = 14;

/// The next client goes on once a request has taken this part of its patience.
pub(super) const SLOW: f64 = 0.2;
/// The least time from one write and its reads to the next.
pub(super) const BEAT: Duration = Duration::from_millis(5);
/// With a limit on steps, a beat takes this part of the patience, so that the steps last for many faults.
pub(super) const THRIFTY_BEAT: f64 = 0.125;
/// After each lost write in a row, a client waits twice as long to write again, up to this many doublings.
pub(super) const MAX_BACKOFF: u32 = 4;
/// How many of the cells that were written last are read after a fault and after a heal.
pub(super) const RECENT_CELLS: usize = 3;
/// The writes that are drawn to find one that changes something.
pub(super) const WRITE_DRAWS: usize = 4;
/// How often, under a fault, a write goes to another written state. That may be a step with no way back.
pub(super) const MOVE: f64 = 0.1;

/// How often a fault lasts until the other nodes have taken over, if the last of its kind did.
pub(super) const LONG: f64 = 0.5;
/// The beats of one that does not.
pub(super) const SHORT_BEATS: Range<usize> = 0..3;
/// A long fault lasts from one patience to this many, or to this part of `timeouts.recovery` if that is more.
pub(super) const LONG_PATIENCES: f64 = 4.0;
pub(super) const LONG_PART_OF_RECOVERY: f64 = 0.1;
/// It goes on for this many patiences after the other nodes have taken a write, and until each client has asked anew
/// and that request has ended.
pub(super) const AFTER_TAKEOVER: f64 = 1.2;
/// No round waits for a takeover, or for the end of its effects, for longer than this part of `timeouts.recovery`.
pub(super) const LONGEST_PART_OF_RECOVERY: f64 = 0.4;
/// How often a fault or a heal comes while a write is in flight, and not after its reply.
pub(super) const AMID_WRITE: f64 = 0.35;
/// How often a client of the hit node writes first, which shows a node that acknowledges on its own.
pub(super) const WRITE_ON_TARGET: f64 = 0.6;
/// How often a second fault joins the first.
pub(super) const SECOND_FAULT: f64 = 0.2;
/// How often a fault hits several nodes, and how often a cut is in one direction only.
pub(super) const SEVERAL_NODES: f64 = 0.25;
pub(super) const ONE_WAY: f64 = 0.25;
