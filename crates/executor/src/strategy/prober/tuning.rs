//! The numbers that steer the prober. None bears on a verdict.
//!
//! A fraction is a chance unless its name says otherwise. A range of lengths is drawn from by `numbers::spread_out`.

use std::ops::Range;

pub(super) mod episode {
    use super::Range;

    /// It begins with a prefix that once led to a rare reply: to its target's, and else to that of an input like it.
    /// Each goes from a target that is always accepted to one that never is.
    pub(crate) const OWN_PREFIX: Range<f64> = 0.3..0.9;
    pub(crate) const OTHER_PREFIX: Range<f64> = 0.25..0.9;
    /// It has overlapping requests, where there are clients.
    pub(crate) const RACES: f64 = 0.7;
    /// It has long runs of one input: while replies are new, and once they are not.
    pub(crate) const RUNS: Range<f64> = 0.01..0.45;
    /// It is a walk: while replies are new, and once they are not. What has been learnt may be wrong, and a walk uses little of it.
    pub(crate) const WALKS: Range<f64> = 0.02..0.2;
    /// Inputs of a walk, and of one that sets the scene.
    pub(crate) const WALK: Range<f64> = 30.0..200.0;
    pub(crate) const SHORT_WALK: Range<f64> = 3.0..30.0;
    /// A walk comes before the races, or before the runs.
    pub(crate) const WALK_FIRST: f64 = 0.4;
    /// A walk keeps to the first values of each parameter: their number to this power.
    pub(crate) const SCOPE: Range<f64> = 0.2..1.0;
    /// Replies count as new while at least this share of them is.
    pub(crate) const NEW_ENOUGH: f64 = 0.08;
    /// Writes that set the scene.
    pub(crate) const PREPARED: Range<f64> = 1.0..4.5;
    /// Variations of the target, straight after the scene is set.
    pub(crate) const VARIATIONS: Range<f64> = 2.0..9.0;
    /// Inputs of a mixed stretch. Most bugs need few, and a short trace is cheap to shrink.
    pub(crate) const MIXED: Range<f64> = 4.0..24.0;
    /// Races in an episode. Each multiplies the orders that the reference may need.
    pub(crate) const MOST_RACES: usize = 3;
    /// Inputs without parameters stand around the rest, as BEGIN and COMMIT do: around runs, a walk, and a mixed stretch.
    pub(crate) const BRACKETED_RUNS: f64 = 0.4;
    pub(crate) const BRACKETED_WALK: f64 = 0.4;
    pub(crate) const BRACKETED_MIX: f64 = 0.12;
    /// The share of the kinds of input that an episode leaves out, so that the others are not drowned or undone.
    pub(crate) const LEFT_OUT: Range<f64> = 0.0..0.7;
    /// The next input is about something that the episode has had.
    pub(crate) const FOCUS: Range<f64> = 0.75..0.99;
    /// Inputs of any kind after its runs, plus one.
    pub(crate) const AFTER_RUNS: Range<f64> = 1.0..10.0;
    /// The weight of a mere write as the target of runs, beside one that makes something.
    pub(crate) const RUN_OF_WRITES: f64 = 0.2;
    /// Its inputs are dealt out over the clients.
    pub(crate) const ALL_CLIENTS: f64 = 0.3;
}

pub(super) mod run {
    use super::Range;

    /// Its inputs. It passes the usual capacities of up to 64.
    pub(crate) const LENGTH: Range<f64> = 4.0..80.0;
    /// The weight of a pattern that is yet to have its longest run.
    pub(crate) const LONGEST_FIRST: f64 = 4.0;
    /// How often a write and its undoing take turns one by one.
    pub(crate) const TURNS: Range<f64> = 2.0..7.0;
    /// So many like replies in a row are its usual one.
    pub(crate) const STEADY: usize = 4;
    /// It ends after so many inputs in a row that got nowhere: with nothing between them, and with others to make room.
    pub(crate) const STALLS: usize = 3;
    pub(crate) const STALLS_PAST_LIMIT: usize = 6;
    /// The draws for a subject that it has not had yet.
    pub(crate) const DRAWS: usize = 16;
    /// The weight of an input that drains, as its undoing.
    pub(crate) const DRAINING: f64 = 5.0;
}

pub(super) mod step {
    /// An input of a mixed stretch is the episode's target.
    pub(crate) const TARGET: f64 = 0.25;
    /// A write is read at once; and it is read before as well, which fills a cache and shows just what it did.
    pub(crate) const READ_AFTER: f64 = 0.35;
    pub(crate) const READ_AROUND: f64 = 0.12;
    /// An input that has told something for the first time is sent again, to see whether it takes what it shows.
    pub(crate) const AGAIN: f64 = 0.5;
    /// An input without parameters comes, for each reply in a row that says nothing of its input.
    pub(crate) const LEAVE_MODE: f64 = 0.15;
    /// The second of two racing inputs is of the first one's kind.
    pub(crate) const RACE_WITH_ITSELF: f64 = 0.55;
    pub(crate) const THIRD_RACER: f64 = 0.15;
    pub(crate) const PIPELINE: f64 = 0.15;
    pub(crate) const SPLIT: f64 = 0.1;
    /// The latest subjects that are read back.
    pub(crate) const READ_BACK: usize = 12;
    /// Weights: of an input that connects, hangs up or crashes; of one that an episode leaves out; of a read that takes
    /// what it shows; and of a read about no subject where one is asked for.
    pub(crate) const DISRUPTIVE: f64 = 0.1;
    pub(crate) const LEFT_OUT: f64 = 0.01;
    pub(crate) const TAKING_READ: f64 = 0.1;
    pub(crate) const GENERAL_READ: f64 = 0.3;
    /// Weights of reads: of one whose reply has never depended on the state, and of each scalar that one shows.
    pub(crate) const MUTE_READ: f64 = 0.1;
    pub(crate) const SCALAR_SHOWN: f64 = 0.3;
    /// A read is for all that its subject holds, and not for what the last write did.
    pub(crate) const READ_ALL: f64 = 0.5;
    /// The weight of an input that makes nothing, about a subject that nothing has made.
    pub(crate) const ON_NOTHING: f64 = 0.02;
    /// Weights of inputs without parameters: of a read as an opening one, and of the same one or any write as a closing one.
    pub(crate) const OPENING_READ: f64 = 0.1;
    pub(crate) const CLOSING_ITSELF: f64 = 0.01;
    pub(crate) const CLOSING_WRITE: f64 = 0.05;
    /// A second write that sets the scene is on the first one's subject.
    pub(crate) const SAME_SUBJECT: f64 = 0.5;
    /// Another comes between two variations of the target, by the reply to the first. Neither may be 1, or that never ends.
    pub(crate) const PREPARE_IF_REFUSED: f64 = 0.8;
    pub(crate) const PREPARE_IF_BLANK: f64 = 0.4;
    /// Two racing inputs of one kind have the same arguments.
    pub(crate) const SAME_RACER: f64 = 0.5;
    /// A walk ends after more writes in a row that did nothing.
    pub(crate) const DEAD_END: usize = 15;
    /// The draws for the first input of an episode, before the prober gives up.
    pub(crate) const FIRST_DRAWS: usize = 200;
}

pub(super) mod value {
    /// A parameter that many inputs share has a value that the episode has had.
    pub(crate) const REUSE: f64 = 0.5;
    /// An input is a variation of one that has told something. With several parameters, a fresh draw of all seldom does.
    pub(crate) const VARIATION: f64 = 0.7;
    /// A variation changes one argument, and each of the others so often.
    pub(crate) const ALSO_CHANGED: f64 = 0.15;
    /// It is of the plainest arguments, though others have told something.
    pub(crate) const OF_PLAINEST: f64 = 0.3;
    /// So many inputs make a parameter a shared one. Any other is mostly an option, and wants variety.
    pub(crate) const SHARED_BY: usize = 2;
    /// A number is a landmark of its range, or else next to one that the episode has had.
    pub(crate) const LANDMARK: f64 = 0.45;
    pub(crate) const NEAR: f64 = 0.3;
    /// A value comes from a reply: if the parameter's name asks for one, and if only its form allows it.
    pub(crate) const NAMED_ID: f64 = 0.8;
    pub(crate) const LIKE_ID: f64 = 0.4;
    /// The arguments before an id are those of the input that got it. An input that is seldom accepted takes those of
    /// one that just was, as often.
    pub(crate) const WITH_ID: f64 = 0.85;
    /// The weight that each shared parameter gives an input, as the source of an id or of a prefix.
    pub(crate) const SHARED_PARAMETER: f64 = 4.0;
    /// The weight of a value that is always refused.
    pub(crate) const REFUSED: f64 = 0.15;
    /// The weight of a value that never gets a telling reply.
    pub(crate) const IDLE: f64 = 0.4;
    /// A read has the value that gets the longest replies.
    pub(crate) const WIDEST: f64 = 0.85;
    /// A range of at most so many numbers names things, as a list does.
    pub(crate) const FEW: u128 = 32;
}

pub(super) mod learning {
    use super::Range;

    /// An input that is accepted less often needs something that others have made.
    pub(crate) const SELDOM_ACCEPTED: f64 = 0.3;
    /// An input that is less likely to write is not read back.
    pub(crate) const LIKELY_READ: f64 = 0.1;
    /// A GET writes all the same.
    pub(crate) const SAFE_METHOD: f64 = 0.02;
    /// The least and the most that an input is suspected of a change, so that no record is final.
    pub(crate) const SUSPICION: Range<f64> = 0.001..0.7;
    /// An input is tolerated by the things of a family on which it has not been tried, before anything is known of it.
    pub(crate) const TOLERATED: f64 = 0.2;
    /// An input changes the reply to a later one, before anything is known of it.
    pub(crate) const EFFECT: f64 = 0.3;
    /// An input that changes replies more seldom is a read that has met noise.
    pub(crate) const READ: f64 = 0.05;
    /// After so many times without an effect, the chance that an input has one is a quarter of what it was.
    pub(crate) const ALIBI: f64 = 5.0;
    /// Probes go on while all may have missed what an input made, up to so many.
    pub(crate) const DOUBT: f64 = 0.25;
    pub(crate) const MOST_PROBES: usize = 4;
    /// An error that so many kinds of input get, and none from the start, is for the state.
    pub(crate) const REFUSED_KINDS: usize = 3;
    /// A subject that seems untouched is not, at most so often.
    pub(crate) const MISTAKEN: f64 = 0.03;
    /// A reply that so many kinds get from the start, none of them a maker, says that nothing was done.
    pub(crate) const IDLE_KINDS: usize = 2;
    /// With more inputs between two replies, a change says too little of any.
    pub(crate) const SUSPECTS: usize = 6;
    /// How fast the share of new replies follows the latest: of one kind of input, and of all.
    pub(crate) const KIND_PACE: f64 = 0.1;
    pub(crate) const RUN_PACE: f64 = 0.005;
    /// The weight of a kind that gives nothing new any more, beside 1 more for one that always does.
    pub(crate) const STALE: f64 = 0.4;
    /// What a reply that told nothing counts for, beside one that did: among an input's turns, and as a sign that it fits.
    pub(crate) const IDLE_TURN: f64 = 0.3;
    pub(crate) const IDLE_FIT: f64 = 0.35;
    /// A reply that so many kinds of input get in a row, and none from the start, is that of a mode, as QUEUED is.
    pub(crate) const MODE_KINDS: usize = 4;
    pub(crate) const MOST_EXAMPLES: usize = 8;
    pub(crate) const MOST_PREFIXES: usize = 16;
    pub(crate) const LONGEST_PREFIX: usize = 8;
    /// The most hashes that are kept of what has been seen.
    pub(crate) const MOST_SEEN: usize = 500_000;
}
