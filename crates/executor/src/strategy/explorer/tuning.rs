//! The explorer's tuned numbers, each with its reason. None bears on a verdict.
//!
//! A fraction is a chance unless its name says otherwise. A range is drawn from by `numbers::spread_out`.
//! bench/data.py and bench/races.py measure a change, and need many seeds to tell it from noise.

use super::style::Style;

/// Stands for no limit in a list of sizes.
pub(super) const ANY: usize = usize::MAX;

/// What sets one style of phase apart.
pub(super) struct Habits {
    /// How often it is drawn, against the other styles.
    pub weight: f32,
    /// That it keeps to the inputs of one variable.
    pub focused: f64,
    /// How many kinds of input it may have. Few kinds are what fills, drains and repeats.
    pub kinds: &'static [usize],
    /// Its fewest steps, and its most as a multiple of what the run's age allows.
    pub shortest: f64,
    pub stretch: f64,
    /// The most drafts that are compared for one step.
    pub compared: usize,
    /// It ends after this many steps in a row that do nothing for it.
    pub patience: usize,
    /// How many keys it may keep to. With few, inputs meet on the same entry.
    pub keys: &'static [usize],
    /// The same for other arguments. With few, equal values meet.
    pub values: &'static [usize],
}

const FEW_OR_ANY: &[usize] = &[1, 2, ANY, ANY, ANY];

pub(super) const fn habits(style: Style) -> &'static Habits {
    match style {
        Style::Curious => &Habits {
            weight: 4.0,
            focused: 0.85,
            kinds: &[2, 3, ANY],
            shortest: 5.0,
            stretch: 1.0,
            compared: 5,
            patience: 3,
            keys: &[1, 2, 2, 3, ANY],
            values: &[ANY, ANY, ANY, ANY, 2],
        },
        Style::Filling => &Habits {
            weight: 1.5,
            focused: 1.0,
            kinds: &[ANY],
            shortest: 10.0,
            stretch: 1.5,
            compared: 12,
            patience: 1,
            keys: &[ANY],
            values: FEW_OR_ANY,
        },
        Style::Wearing => &Habits {
            weight: 3.0,
            focused: 0.85,
            kinds: &[1, 2, 2, 3, ANY],
            shortest: 5.0,
            stretch: 1.0,
            compared: 3,
            patience: 2,
            keys: &[1, 1, 1, 2, 3, ANY],
            values: FEW_OR_ANY,
        },
        Style::Blind => &Habits {
            weight: 1.0,
            focused: 0.5,
            kinds: &[1, 2, 3, ANY],
            shortest: 5.0,
            stretch: 1.0,
            compared: 1,
            patience: 5,
            keys: FEW_OR_ANY,
            values: FEW_OR_ANY,
        },
    }
}

pub(super) mod phase {
    /// The least tried of this many is played.
    pub(crate) const COMPARED: usize = 3;
    /// Long phases come once the short ones have had their turn: the limit grows by one in so many inputs.
    pub(crate) const FIRST_LONGEST: f64 = 20.0;
    pub(crate) const INPUTS_PER_GROWTH: f64 = 15.0;
    pub(crate) const LONGEST: f64 = 100.0;
    /// Uneven weights let a size drift up or down.
    pub(crate) const LEAST_WEIGHT: f32 = 0.4;
    /// Leaving and crashing end what the other inputs build up, and are slow.
    pub(crate) const DISRUPTIVE_WEIGHT: f32 = 0.15;
    /// The draws for one step. If half of them give nothing, the phase's mix is given up.
    pub(crate) const DRAWS: usize = 12;
    /// Then each stem is tried so many times, so that none that can be sent is missed.
    pub(crate) const LAST_ROUNDS: usize = 3;
    /// A step that is worth less does nothing for its phase.
    pub(crate) const IDLE_WORTH: f32 = 0.5;
    /// A phase that wears stays in its written state, so that what it does piles up there.
    pub(crate) const LEAVING_WORTH: f32 = 0.4;
}

/// What each fact about a step is worth the first time. The worth falls with the square of its count.
pub(super) mod novelty {
    /// A rule, with which of its arguments are equal: each branch of the SUT is reached at least once.
    pub(crate) const RULE: f32 = 3.0;
    /// A rule after another, on whatever cells. Most such pairs do not interact.
    pub(crate) const RULE_PAIR: f32 = 0.2;
    /// A number as an argument, times its prominence, which is at least `PLAIN_NUMBER`.
    pub(crate) const NUMBER: f32 = 1.5;
    pub(crate) const PLAIN_NUMBER: f32 = 0.02;
    /// The length of a text as an argument.
    pub(crate) const LENGTH: f32 = 0.1;
    /// A rule after another on the same cell: one command upsetting another is the commonest bug.
    pub(crate) const CELL_PAIR: f32 = 0.8;
    /// Triples, and pairs after so many repeats, are too many to be worth much each.
    pub(crate) const CELL_TRIPLE: f32 = 0.1;
    pub(crate) const REPEATS: f32 = 0.1;
    /// A prominent number in a cell. What computes from it and keeps the result is likelier to mind it.
    pub(crate) const NUMBER_UPDATED: f32 = 2.0;
    pub(crate) const NUMBER_READ: f32 = 0.5;
    /// The size of a list or a map that is read.
    pub(crate) const SIZE: f32 = 0.3;
    /// How the arguments lie to the cell's value, up to `NEAR` either way: comparisons are off by one.
    pub(crate) const RELATION: f32 = 0.3;
    pub(crate) const NEAR: i128 = 2;
    /// Up to this size, or this many repeats, each one is a fact of its own. Beyond, only prominent ones are.
    pub(crate) const FEW: usize = 5;
    /// A step that scores this much is followed up at once.
    pub(crate) const NOVEL: f32 = 0.6;
    /// A follow-up takes the place of a read, so it has to be newer still.
    pub(crate) const NOVEL_FOLLOW_UP: f32 = 1.6 * NOVEL;
}

pub(super) mod arguments {
    /// An argument equals an earlier one of the same input, as in a rename to itself.
    pub(crate) const TWIN: f64 = 0.12;
    /// A value comes from the last few arguments, from the state, or from the constants, give or take one.
    pub(crate) const FROM_RECENT: f64 = 0.08;
    pub(crate) const FROM_STATE: f64 = 0.14;
    pub(crate) const FROM_CONSTANTS: f64 = 0.03;
    pub(crate) const RECENT: usize = 6;
    /// From a map, it is a key and not a value. Only so many entries are looked at, since each costs a step.
    pub(crate) const KEY_OF_MAP: f64 = 0.3;
    pub(crate) const ENTRIES: usize = 256;
    /// A range up to this wide has no special members.
    pub(crate) const NARROW: i128 = 8;
    /// In a wider one, a number is prominent, or as likely to have few digits as many. The rest are even.
    pub(crate) const PROMINENT: f64 = 0.6;
    pub(crate) const ANY_LENGTH: f64 = 0.15;
    /// What a state offers tends to grow at its end, and the old ids in it to be of things that are gone.
    pub(crate) const FROM_LATEST: f64 = 0.7;
    pub(crate) const LATEST: usize = 4;
    /// A phase keeps the values of the last, and so works on what that has left.
    pub(crate) const KEPT: f64 = 0.5;
}

/// What is done between two phases, and after a step.
pub(super) mod agenda {
    /// A condition is sought. It is urgent while a transition is uncovered after so many inputs for each condition.
    pub(crate) const SEEK: f64 = 0.3;
    pub(crate) const SEEK_URGENTLY: f64 = 0.7;
    pub(crate) const INPUTS_PER_CONDITION: u64 = 2;
    /// What is unread is read back. Now and then it is not, since a read may hide a bug by refreshing a cache.
    pub(crate) const SWEEP: f64 = 0.8;
    /// A sweep drains what only shows by being taken, more often if it has just been filled.
    pub(crate) const DRAIN: f64 = 0.3;
    pub(crate) const DRAIN_FILLED: f64 = 0.6;
    /// What took a longer way than this to reach is drained too.
    pub(crate) const LONG_WAY: usize = 5;
    /// The run goes on to another written state, by one of so many inputs, so that phases are spread over all.
    pub(crate) const MOVE: f64 = 0.7;
    pub(crate) const MOVERS: usize = 8;
    /// A move that changes much has much to get wrong. Up to so many cells count.
    pub(crate) const MOVED_CELLS: usize = 2;
    /// A novel step is followed up on so many cells, for so many steps, each the newest of so many drafts.
    pub(crate) const FOLLOWED_CELLS: usize = 4;
    pub(crate) const FOLLOW_UPS: u32 = 2;
    pub(crate) const FOLLOWERS: usize = 4;
    /// The most times that the way to one condition is searched again from where the run has got to.
    pub(crate) const LEGS: u32 = 200;
    /// A condition that is out of reach must leave most of the run to the others: ways with no end in sight
    /// get these inputs, and one in so many of all.
    pub(crate) const FIRST_STRAYING: u64 = 150;
    pub(crate) const INPUTS_PER_STRAYING: u64 = 3;
}

pub(super) mod readback {
    /// The most cells that wait to be read, so that a sweep stays shorter than a phase.
    pub(crate) const UNREAD: usize = 64;
    /// A map that is larger than ever may have lost what it held. So many of its keys are read.
    pub(crate) const KEYS_AFTER_GROWTH: usize = 32;
    /// The most drafts that are compared for reading one cell.
    pub(crate) const READERS: usize = 4;
    /// What is added to a reader's novelty if it drains and may, and if it leaves the state alone.
    pub(crate) const DRAINING_BONUS: f32 = 10.0;
    pub(crate) const HARMLESS_BONUS: f32 = 1.0;
}

/// Work is counted in inputs that are tried on the model.
pub(super) mod pursuit {
    /// Searching is paid for out of a credit that each step adds to, so it never takes over the run.
    pub(crate) const CREDIT: i64 = 4000;
    pub(crate) const CREDIT_PER_STEP: i64 = 4;
    /// The work for one condition doubles with each attempt, and so do the steps until the next.
    pub(crate) const FIRST_SEARCH: i64 = 300;
    pub(crate) const LONGEST_SEARCH: i64 = 2400;
    pub(crate) const FIRST_REST: u64 = 4;
    pub(crate) const DOUBLINGS: u32 = 12;
    /// The conditions that are tried at one go.
    pub(crate) const CONDITIONS: usize = 4;
    /// After this many attempts, a transition is no longer urgent, and may be sought from the start.
    pub(crate) const URGENT_ATTEMPTS: u32 = 2;
    /// After so many steps, all conditions are sought again with other values.
    pub(crate) const FIRST_ROUND: u64 = 1000;
    pub(crate) const LONGEST_ROUND: u64 = 4000;
}

pub(super) mod search {
    /// The inputs that are tried in one state before the search turns to the next best: where only the
    /// guard is left to meet, and where the written state is still to be reached.
    pub(crate) const BRANCHES: usize = 8;
    pub(crate) const BRANCHES_ON_THE_WAY: usize = 32;
    /// Values are drawn, so a stem is tried several times, and a state is come back to.
    pub(crate) const DRAWS_PER_STEM: usize = 3;
    pub(crate) const RETURNS: u32 = 2;
    /// What has brought the search nearer is likely to again: the last so many inputs are tried first.
    pub(crate) const REMEMBERED: usize = 3;
    /// A way that is this long, and got nearer within the last so many nodes, is taken as far as it goes.
    pub(crate) const PROMISING_DEPTH: usize = 30;
    pub(crate) const PROMISING_NODES: usize = 32;
    /// The way to `balance[account] > 500` is by the same account, but seldom by the same amount.
    pub(crate) const SAME_VALUE: f64 = 0.6;
    pub(crate) const SAME_NUMBER: f64 = 0.18;
    /// The most work for tuning the numbers of one input, and what one approach to a guard counts as.
    pub(crate) const TUNING: i64 = 100;
    pub(crate) const APPROACH: i64 = 2;
}

pub(super) mod listening {
    /// An owed output is waited for. An input that races it is worth sending now and then, but seldom amid a task.
    pub(crate) const OWED: f64 = 0.75;
    pub(crate) const OWED_AMID_TASK: f64 = 0.95;
    /// A call is left waiting until the SUT's own timeout, which takes long.
    pub(crate) const UNANSWERED: f64 = 0.25;
    /// One output of the SUT's own is often followed by another.
    pub(crate) const MORE_NEWS: f64 = 0.5;
    /// Silence costs as much as thousands of steps, so it is listened for ever more rarely: after so many
    /// inputs, and then after so many times as many.
    pub(crate) const FIRST_SILENCE: u64 = 200;
    pub(crate) const GROWTH: f64 = 4.0;
    pub(crate) const GROWTH_IF_IT_SPEAKS: f64 = 1.125;
    /// Where no input can be sent, the run resets: seldom if an output or a timer may change that.
    pub(crate) const GIVE_UP: f64 = 0.9;
    pub(crate) const GIVE_UP_WAITING: f64 = 0.1;
    /// The same after each output, where the SUT can only talk from here on.
    pub(crate) const LEAVE_TALKER: f64 = 0.15;
    /// Episodes in a row without an input, after which there is nothing left to send.
    pub(crate) const BARREN_EPISODES: u32 = 3;
}

pub(super) mod deadlines {
    use std::time::Duration;

    /// At each step, a running timer is picked to be probed. Waits are slow, so most are left alone.
    pub(crate) const PROBE: f64 = 0.08;
    /// The same while the SUT waits for an answer, which is then all that the timer is about.
    pub(crate) const PROBE_OF_CALL: f64 = 0.3;
    /// That answer comes just in time, and not too late.
    pub(crate) const JUST_IN_TIME: f64 = 0.25;
    /// A timer that is further off than this is left to run.
    pub(crate) const LONGEST_WAIT: Duration = Duration::from_secs(30);
    /// Near timers are cheap to probe, but one that is nearer than these seconds is no cheaper.
    pub(crate) const NEAR_SECONDS: f64 = 0.05;
    /// A reply that comes after the timer may fire proves nothing, so there is some room for it. How much it
    /// takes is not known: from these milliseconds to ten, or to this part of the duration.
    pub(crate) const ROOM_MS: std::ops::Range<f64> = 3.0..10.0;
    pub(crate) const ROOM_PART: f64 = 0.15;
    /// The inputs that are sent on other business before a wait, which may cancel or restart the timer.
    pub(crate) const OTHER_WORK: [u32; 9] = [0, 0, 0, 1, 2, 3, 4, 5, 6];
}

/// Most steps stay plain, since only those show what the stressed ones have done.
pub(super) mod stress {
    use std::ops::Range;

    /// A step is read by another client while it runs, or else gives way to a conflicting pair.
    pub(crate) const TORN_READ: f64 = 0.3;
    pub(crate) const OVERLAP: f64 = 0.5;
    /// The first of that pair is read in its turn, in place of the second.
    pub(crate) const TORN_READ_OF_PAIR: f64 = 0.5;
    pub(crate) const TORN_CELLS: usize = 3;
    /// The pairs that are compared for one overlap, each with so much luck that the second best gets a turn.
    pub(crate) const PAIRS: usize = 16;
    pub(crate) const LUCK: Range<f32> = 0.7..1.0;
    /// The commonest race is of a piece of code with itself.
    pub(crate) const TWIN: f64 = 0.35;
    pub(crate) const TWIN_WORTH: f32 = 2.0;
    /// A pair with no conflict in the specification may still share something in the SUT.
    pub(crate) const UNRELATED_WORTH: f32 = 0.03;
    /// One more input goes behind the pair, up to so many in all, and it is a further client's.
    pub(crate) const ONE_MORE: f64 = 0.3;
    pub(crate) const LARGEST_OVERLAP: usize = 5;
    pub(crate) const FURTHER_CLIENT: f64 = 0.4;
    /// A crash comes while a request is in flight.
    pub(crate) const CRASH_AMID: f64 = 0.5;
    pub(crate) const CRASH_OFFSET_US: Range<f64> = 5.0..2000.0;
    /// So many more inputs go into the same write.
    pub(crate) const PIPELINE: f64 = 0.15;
    pub(crate) const PIPELINED: Range<f64> = 1.0..12.0;
    /// A write is cut, which costs a pause. One with several messages has more to get wrong.
    pub(crate) const SPLIT: f64 = 0.1;
    pub(crate) const SPLIT_PIPELINE: f64 = 0.25;
    pub(crate) const CUTS: usize = 2;
}

/// Lengths are in inputs. A dear reset stretches them by the root of its cost.
pub(super) mod episode {
    use std::ops::Range;

    /// Short episodes give short failures and a fresh state, and only long ones wear things out. The
    /// limit grows with each input of the run.
    pub(crate) const FIRST_LENGTH: Range<f64> = 40.0..400.0;
    pub(crate) const LONGEST: f64 = 3000.0;
    /// A step that shuts everything else off waits for this part of an episode, and a milder one for less.
    pub(crate) const LATE: f64 = 0.85;
    /// With one such step an episode, it would be tested too seldom. So this part of the run goes to short ones,
    /// once a step is known whose loss is at least `SEVERE`.
    pub(crate) const SHORT_PART: f64 = 0.3;
    pub(crate) const SHORT_LENGTH: Range<f64> = 10.0..60.0;
    pub(crate) const SEVERE: f64 = 0.5;
    /// A spent state has to answer rightly too, so it is not left at once, nor while its steps are novel.
    pub(crate) const LAST_LOOK: Range<f64> = 2.0..10.0;
    pub(crate) const AFTER_NOVELTY: u64 = 3;
    /// A reset has to give enough back. The stay is at least this, over the square of the weight that is lost.
    pub(crate) const LEAST_STAY: f64 = 3.0;
    /// What is left in a state that is partly spent may need a long episode too. Such a stay is rare, and
    /// all of them get this part of the run, times the square of the part that is left.
    pub(crate) const LONG_STAY: f64 = 0.125;
    pub(crate) const LONG_STAY_PART: f64 = 0.5;
}

/// The look ahead in the model for what can still be done.
pub(super) mod prospects {
    /// The states that are looked at, and the stems in each. It ends sooner if all that is sought is found.
    pub(crate) const STATES: usize = 32;
    pub(crate) const STEMS: usize = 32;
    /// Values are drawn, so a state with few successors is gone over several times.
    pub(crate) const ROUNDS: usize = 3;
    /// The way back to an input is mostly by its own keys.
    pub(crate) const SAME_VALUES: f64 = 0.7;
    pub(crate) const SUBJECT_KEYS: f64 = 0.9;
    /// But what still works may be on any other.
    pub(crate) const FREE_DRAW: f64 = 0.15;
    /// Of the rules that were not found, so many get a search by distance, which sees much further.
    pub(crate) const SEARCHED_RULES: usize = 3;
    pub(crate) const SEARCH: i64 = 300;
    /// After so many searches in a row have failed for a rule, it gets no more.
    pub(crate) const CONVINCED: u32 = 4;
    /// Among more keys than this, the loss of one is not felt.
    pub(crate) const FEW_KEYS: u128 = 100;
}

pub(super) mod one_way {
    /// As in `pursuit`. A step that loses nothing costs about three tries for each stem.
    pub(crate) const CREDIT: i64 = 10_000;
    pub(crate) const CREDIT_PER_STEP: i64 = 12;
    /// With no reset a mistake is for good, so a rule is looked at before each of its first takes.
    pub(crate) const CAREFUL_TAKES: u32 = 16;
    /// A rule that was one-way so many times, and in this part of all looks, is taken to be so always.
    pub(crate) const CONVINCED: u32 = 2;
    pub(crate) const ALWAYS: f64 = 0.8;
    /// A look can be wrong, so a rule that was one-way in a smaller part than this is left alone again.
    pub(crate) const SOMETIMES: f64 = 0.02;
    /// One between the two is held back for so many inputs before it is looked at again.
    pub(crate) const PAUSE: u64 = 16;
    /// What works on either side of the step can be tested on either, so it counts this much against the loss.
    pub(crate) const KEPT_WEIGHT: f64 = 0.5;
    /// A smaller loss is the price of getting on, as with a login.
    pub(crate) const LEAST_LOSS: f64 = 0.3;
}

pub(super) mod spent {
    /// Each step adds one to the doubt, and a freely chosen one that changes nothing adds this much.
    pub(crate) const IDLE_DOUBT: f64 = 8.0;
    /// The doubt at which a state is looked into. It grows while nothing is found, so a specification
    /// with no dead ends pays little.
    pub(crate) const FIRST_DOUBT: f64 = 24.0;
    pub(crate) const GROWTH: f64 = 1.25;
    pub(crate) const MOST_DOUBT: f64 = 1000.0;
    /// So many idle steps in a row are doubt enough.
    pub(crate) const IDLE_STREAK: u32 = 16;
    /// What a rule counts for, by the most times that it has worked in one episode. One that works only
    /// once, as a login does, is no reason to start again.
    pub(crate) const WEIGHTS: [f64; 4] = [1.0, 0.15, 0.5, 1.0];
    /// The same for a read or a refusal.
    pub(crate) const IDLE_WEIGHT: f64 = 0.1;
    /// The step that has spent a state is among the first few after the last that did what is lost. So many
    /// are kept until that is noticed.
    pub(crate) const SUSPECTS: usize = 8;
    pub(crate) const RECENT: usize = 128;
    /// A state with this part of the weight left is as good as any.
    pub(crate) const ALIVE: f64 = 0.85;
}
