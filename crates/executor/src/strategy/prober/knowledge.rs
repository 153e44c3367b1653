//! What the replies of a run have taught: which inputs write, which show what those wrote, and which go together.

use joust_model::Value;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{
    history::{Answer, Draft, Exchange},
    tuning::learning as tuning,
};
use crate::reply::hash_of;

/// The most replies of one kind that are told apart, and the most values of one parameter.
const MAX_REPLIES: usize = 64;
const MAX_VALUES: usize = 256;

#[derive(Clone, Copy, Default)]
pub(super) struct Rate {
    hits: f64,
    tries: f64,
}

impl Rate {
    fn add(&mut self, hit: f64) {
        self.hits += hit;
        self.tries += 1.0;
    }

    /// With one try that went as `prior` says.
    pub(super) fn given(self, prior: f64) -> f64 {
        (self.hits + prior) / (self.tries + 1.0)
    }

    pub(super) fn tries(self) -> f64 {
        self.tries
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct OfValue {
    pub accepted: Rate,
    /// The length of the replies that told something.
    pub length: Rate,
}

#[derive(Default)]
pub(super) struct OfKind {
    pub accepted: Rate,
    /// How often it ended its episode, and how often it got no reply at all.
    endings: f64,
    losses: f64,
    /// How far the share of its latest replies that were new is below 1.
    staleness: f64,
    blank_shapes: FxHashSet<u64>,
    replies: FxHashSet<u64>,
    /// How often it changed the reply to a later input.
    effect: Rate,
    /// How often it did so as the first write on its subject.
    first_effect: Rate,
    /// Sent again and again, it has come back to its blank reply, as a pop does.
    pub drains: bool,
    /// By parameter.
    pub values: FxHashMap<(usize, Value), OfValue>,
}

/// How new a reply was.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Novelty {
    None,
    /// After this write, or for one of these values.
    Context,
    Shape,
}

pub(super) struct Knowledge {
    pub kinds: Vec<OfKind>,
    /// By the earlier kind and the later: how often the first changed the reply to the second.
    effects: FxHashMap<[usize; 2], Rate>,
    /// How often both were accepted on one subject.
    company: FxHashMap<[usize; 2], Rate>,
    /// How often each kind of input has had each shape of reply, and more.
    seen: FxHashMap<u64, u32>,
    /// The shapes that are those of a mode.
    of_modes: FxHashSet<u64>,
    /// The share of the latest replies that were new.
    pub novelty: f64,
}

fn unordered(one: usize, other: usize) -> [usize; 2] {
    [one.min(other), one.max(other)]
}

impl OfKind {
    /// From 0 for a read to 1.
    pub(super) fn writes(&self) -> f64 {
        let effect = self.effect.given(tuning::EFFECT);
        if effect < tuning::READ { 0.0 } else { (effect / tuning::EFFECT).min(1.0) }
    }

    /// How likely it is to make something of nothing.
    pub(super) fn creates(&self) -> f64 {
        self.first_effect.given(tuning::EFFECT / 2.0).powi(2)
    }

    /// From near 0 for an input with one reply, to 1.
    pub(super) fn variety(&self) -> f64 {
        (self.replies.len() as f64 + 1.0).log2() / (MAX_REPLIES as f64).log2()
    }

    /// More for what is new, and less for what ends episodes.
    pub(super) fn promise(&self) -> f64 {
        let tries = self.accepted.tries + self.losses + 1.0;
        let stays = 1.0 - self.endings / (tries + 1.0);
        (tuning::STALE + 1.0 - self.staleness) * stays.max(tuning::STALE) / (1.0 + self.losses * self.losses)
    }
}

impl Knowledge {
    pub(super) fn new(kinds: usize) -> Self {
        Self {
            kinds: std::iter::repeat_with(OfKind::default).take(kinds).collect(),
            effects: FxHashMap::default(),
            company: FxHashMap::default(),
            seen: FxHashMap::default(),
            of_modes: FxHashSet::default(),
            novelty: 1.0,
        }
    }

    /// How likely the reply to `read` is to show what `write` did.
    pub(super) fn shows(&self, write: usize, read: usize) -> f64 {
        self.effects.get(&[write, read]).copied().unwrap_or_default().given(tuning::EFFECT / 2.0)
    }

    /// The latest kinds that have written or told something of a subject.
    pub(super) fn companions(&self, history: &[Exchange], subject: &Value, most: usize) -> Vec<usize> {
        let mut kinds = Vec::new();
        for exchange in history.iter().rev().filter(|exchange| exchange.draft.subject.as_ref() == Some(subject)) {
            let kind = exchange.draft.kind;
            let counts = exchange.answer == Answer::Telling
                || (exchange.answer == Answer::Blank && self.kinds[kind].writes() > 0.5);
            if counts && !kinds.contains(&kind) && kinds.len() < most {
                kinds.push(kind);
            }
        }
        kinds
    }

    /// How likely a kind is to be accepted where these were.
    pub(super) fn goes_with(&self, kind: usize, companions: &[usize]) -> f64 {
        let rate = |&other: &usize| self.company.get(&unordered(kind, other)).copied().unwrap_or_default().given(0.7);
        let worst = companions.iter().map(rate).fold(1.0, f64::min);
        worst * worst
    }

    pub(super) fn times_seen(&self, kind: usize, shape: u64) -> u32 {
        self.seen.get(&hash_of((kind, shape))).copied().unwrap_or(0)
    }

    /// Counts something, and tells whether it is new.
    fn see(&mut self, what: u64) -> bool {
        if self.seen.len() >= tuning::MAX_SEEN && !self.seen.contains_key(&what) {
            return false;
        }
        let times = self.seen.entry(what).or_default();
        *times = times.saturating_add(1);
        *times == 1
    }

    /// What a reply of this shape says, after this history.
    pub(super) fn answer(&mut self, history: &[Exchange], draft: &Draft, shape: u64, is_error: bool) -> Answer {
        let same: FxHashSet<_> = history
            .iter()
            .rev()
            .take_while(|exchange| exchange.shape == shape)
            .map(|exchange| exchange.draft.kind)
            .collect();
        if same.len() >= tuning::MODE_KINDS
            && !is_error
            && self.kinds.iter().all(|kind| !kind.blank_shapes.contains(&shape))
        {
            self.of_modes.insert(shape);
        }
        let may_have_written = |exchange: &Exchange| {
            exchange.bears_on(draft.subject.as_ref()) && self.kinds[exchange.draft.kind].writes() > 0.0
        };
        if !history.iter().any(may_have_written)
            && !self.of_modes.contains(&shape)
            && self.kinds[draft.kind].blank_shapes.len() < MAX_REPLIES
        {
            self.kinds[draft.kind].blank_shapes.insert(shape);
        }
        if self.of_modes.contains(&shape) {
            Answer::OfMode
        } else if is_error {
            Answer::Error
        } else if self.kinds[draft.kind].blank_shapes.contains(&shape) {
            Answer::Blank
        } else {
            Answer::Telling
        }
    }

    /// Learns from an exchange that follows this history, and whose reply has this length.
    pub(super) fn learn(&mut self, history: &[Exchange], exchange: &Exchange, length: usize) -> Novelty {
        if exchange.answer == Answer::OfMode {
            return Novelty::None;
        }
        let Draft { kind, values, subject } = &exchange.draft;
        let is_accepted = f64::from(exchange.answer != Answer::Error);
        let is_blank = self.kinds[*kind].blank_shapes.contains(&exchange.shape);
        // An error that comes from the start too is for the arguments, and says nothing of the state.
        let is_for_arguments = exchange.answer == Answer::Error && is_blank;
        if !is_for_arguments {
            for other in subject
                .iter()
                .flat_map(|subject| self.companions(history, subject, tuning::COMPANIONS))
                .collect::<Vec<_>>()
            {
                self.company.entry(unordered(*kind, other)).or_default().add(is_accepted);
            }
        }
        self.learn_effects(history, exchange, is_blank);
        let own = &mut self.kinds[*kind];
        own.accepted.add(is_accepted);
        if own.replies.len() < MAX_REPLIES && exchange.answer != Answer::Error {
            own.replies.insert(exchange.hash);
        }
        own.drains |= is_blank
            && history.last().is_some_and(|last| last.draft == exchange.draft && last.answer == Answer::Telling);
        for key in values.iter().cloned().enumerate() {
            if own.values.len() < MAX_VALUES * values.len() || own.values.contains_key(&key) {
                let of_value = own.values.entry(key).or_default();
                of_value.accepted.add(is_accepted);
                of_value.length.add(if exchange.answer == Answer::Telling { length as f64 } else { 0.0 });
            }
        }
        self.novelty_of(history, exchange)
    }

    fn novelty_of(&mut self, history: &[Exchange], exchange: &Exchange) -> Novelty {
        let Draft { kind, values, subject } = &exchange.draft;
        let outcome = hash_of((kind, exchange.shape));
        let write = history
            .iter()
            .rfind(|earlier| earlier.bears_on(subject.as_ref()) && self.kinds[earlier.draft.kind].writes() > 0.0);
        let mut contexts = Vec::new();
        if exchange.answer != Answer::Error {
            contexts.extend(write.map(|write| hash_of((outcome, write.draft.kind, write.shape))));
            let named = values
                .iter()
                .enumerate()
                .filter(|(_, value)| Some(*value) != subject.as_ref() && value.as_bytes().is_some());
            contexts.extend(named.map(|argument| hash_of((outcome, argument))));
        }
        let mut novelty = Novelty::None;
        for context in contexts {
            novelty = novelty.max(if self.see(context) { Novelty::Context } else { Novelty::None });
        }
        if self.see(outcome) {
            novelty = Novelty::Shape;
        }
        let is_new = f64::from(novelty != Novelty::None);
        let own = &mut self.kinds[*kind];
        own.staleness += tuning::KIND_PACE * (1.0 - is_new - own.staleness);
        self.novelty += tuning::RUN_PACE * (is_new - self.novelty);
        novelty
    }

    /// A reply that has changed, since the same input or since the start, is the doing of what came between.
    /// Each of those inputs gets the share that its record so far makes likely.
    fn learn_effects(&mut self, history: &[Exchange], exchange: &Exchange, is_blank: bool) {
        let read = exchange.draft.kind;
        let before =
            history.iter().rposition(|earlier| earlier.draft == exchange.draft && earlier.answer != Answer::OfMode);
        let has_changed = match before {
            Some(before) => history[before].hash != exchange.hash,
            None if self.kinds[read].blank_shapes.is_empty() || (exchange.answer == Answer::Error && is_blank) => {
                return;
            }
            None => !is_blank,
        };
        let between =
            history[before.unwrap_or(0)..].iter().filter(|earlier| earlier.bears_on(exchange.draft.subject.as_ref()));
        let suspects: indexmap::IndexSet<_> = between.map(|earlier| earlier.draft.kind).collect();
        if suspects.len() > tuning::SUSPECTS {
            return;
        }
        let chance = |kind: usize| self.kinds[kind].effect.given(tuning::EFFECT).clamp(0.001, 0.95);
        let chances: Vec<_> = suspects.iter().map(|&kind| chance(kind)).collect();
        let of_any = 1.0 - chances.iter().map(|chance| 1.0 - chance).product::<f64>();
        let is_from_start = before.is_none() && self.kinds[read].replies.len() > 2;
        for (index, (kind, chance)) in suspects.into_iter().zip(chances).enumerate() {
            let share = if has_changed { chance / of_any } else { 0.0 };
            if is_from_start && index == 0 {
                self.kinds[kind].first_effect.add(share);
            }
            // An error shows that something is there, and not what.
            self.effects.entry([kind, read]).or_default().add(if exchange.answer == Answer::Error {
                0.0
            } else {
                share
            });
            // A read that never shows this input's effect says nothing against it.
            if has_changed || self.kinds[read].replies.len() > 2 {
                self.kinds[kind].effect.add(share);
            }
        }
    }

    pub(super) fn note_ending(&mut self, kind: usize) {
        self.kinds[kind].endings += 1.0;
    }

    pub(super) fn note_loss(&mut self, kind: usize) {
        self.kinds[kind].losses += 1.0;
    }
}
