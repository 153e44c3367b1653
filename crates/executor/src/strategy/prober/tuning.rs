//! The numbers that steer the prober. Shares and chances are between 0 and 1.

use std::ops::Range;

pub(super) mod episode {
    use super::Range;

    /// Of the episodes that begin with a prefix that once led to a rare reply.
    pub(crate) const FROM_PREFIX: f64 = 0.4;
    /// Of the episodes with overlapping requests, where there are clients.
    pub(crate) const RACES: f64 = 0.6;
    /// Of the episodes with long runs of one input: while replies are new, and once they are not.
    pub(crate) const RUNS: Range<f64> = 0.02..0.35;
    /// Replies count as new while at least this share of them is.
    pub(crate) const NEW_ENOUGH: f64 = 0.1;
    /// Inputs of a mixed stretch. Most bugs need few, and a short trace is cheap to shrink.
    pub(crate) const MIXED: Range<f64> = 4.0..30.0;
    /// Inputs of a run. It passes the usual capacities of up to 64.
    pub(crate) const RUN: Range<f64> = 4.0..110.0;
    /// Turns of a cycle of two inputs.
    pub(crate) const CYCLE: Range<f64> = 2.0..8.0;
    /// Inputs before a race, and races in an episode. Each race multiplies the orders that the reference may need.
    pub(crate) const BEFORE_RACE: Range<f64> = 1.0..6.0;
    pub(crate) const RACES_IN_ONE: usize = 3;
    /// The chance of an input without parameters before the runs or before the reading back, such as a BEGIN or a COMMIT.
    pub(crate) const BRACKET: f64 = 0.35;
    /// The fewest kinds of input that an episode favours.
    pub(crate) const LEAST_KINDS: f64 = 3.0;
    /// The weight of a kind that it does not favour.
    pub(crate) const UNFAVOURED: f64 = 0.01;
    /// That of an input which connects, hangs up or crashes.
    pub(crate) const DISRUPTIVE: f64 = 0.1;
    /// The chance that the next input is about something that the episode has had, between these for each episode.
    pub(crate) const FOCUS: Range<f64> = 0.55..0.98;
    /// The chance that an episode's inputs are dealt out over the clients.
    pub(crate) const ALL_CLIENTS: f64 = 0.3;
}

pub(super) mod step {
    /// The chance of reading what the last input may have written.
    pub(crate) const READ_AT_ONCE: f64 = 0.2;
    /// The chance of sending an earlier input again, which shows what came between.
    pub(crate) const AGAIN: f64 = 0.07;
    /// The chance of an input without parameters, for each reply in a row that says nothing of its input.
    pub(crate) const LEAVE_MODE: f64 = 0.2;
    /// The chance that the second of two racing inputs is the first again.
    pub(crate) const RACE_WITH_ITSELF: f64 = 0.5;
    pub(crate) const THIRD_RACER: f64 = 0.15;
    pub(crate) const PIPELINE: f64 = 0.15;
    pub(crate) const SPLIT: f64 = 0.1;
    /// The latest writes that are read back, and the reads for each if they are few.
    pub(crate) const READ_BACK: usize = 12;
    pub(crate) const LEAST_READS: usize = 3;
    /// The draws for an input that is allowed and that leads to no known failure.
    pub(crate) const DRAWS: usize = 12;
}

pub(super) mod value {
    /// The chance that a parameter which many inputs share has a value that the episode has had.
    pub(crate) const REUSE: f64 = 0.45;
    /// So many inputs make a parameter a shared one. Any other is mostly an option, and wants variety.
    pub(crate) const SHARED_BY: usize = 3;
    /// The chances that a number is a landmark of its range, or else next to one that the episode has had.
    pub(crate) const LANDMARK: f64 = 0.45;
    pub(crate) const NEAR: f64 = 0.35;
    /// The chance of a value from a reply: if the parameter's name asks for one, and if only its form allows it.
    pub(crate) const NAMED_ID: f64 = 0.8;
    pub(crate) const LIKE_ID: f64 = 0.4;
    /// The least weight of a value that is always refused.
    pub(crate) const REFUSED: f64 = 0.12;
    /// The chance that a read has the value that gets the longest replies.
    pub(crate) const WIDEST: f64 = 0.75;
    /// A range of at most so many numbers names things, as a list does.
    pub(crate) const FEW: u128 = 32;
}

pub(super) mod learning {
    /// What is taken to be the chance that an input changes the reply to a later one, before anything is known.
    pub(crate) const EFFECT: f64 = 0.3;
    /// Below this chance an input is a read.
    pub(crate) const READ: f64 = 0.06;
    /// With more inputs between two replies, a change says too little of any.
    pub(crate) const SUSPECTS: usize = 8;
    /// How fast the share of new replies follows the latest: of one kind of input, and of all.
    pub(crate) const KIND_PACE: f64 = 0.1;
    pub(crate) const RUN_PACE: f64 = 0.005;
    /// The weight of a kind that gives nothing new any more.
    pub(crate) const STALE: f64 = 0.25;
    /// The earlier inputs on one subject that a reply is learnt for, and those that the next input is chosen by.
    pub(crate) const COMPANIONS: usize = 10;
    pub(crate) const ADVISERS: usize = 4;
    /// A reply that so many kinds of input get in a row, and none from the start, is that of a mode, as QUEUED is.
    pub(crate) const MODE_KINDS: usize = 5;
    pub(crate) const MAX_PREFIXES: usize = 2000;
    pub(crate) const LONGEST_PREFIX: usize = 10;
    /// The most hashes that are kept of what has been seen.
    pub(crate) const MAX_SEEN: usize = 500_000;
}
