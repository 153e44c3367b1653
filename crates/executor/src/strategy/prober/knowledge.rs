//! What the replies of a run have taught: which inputs make things, which fit those things, and which show a change.

use joust_model::Value;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{
    catalogue::mentions,
    history::{Answer, Draft, Exchange},
    tuning::learning as tuning,
};
use crate::reply::hash_of;

/// The most shapes of one kind that are kept, and the most values of one parameter.
const MAX_SHAPES: usize = 64;
const MAX_VALUES: usize = 256;

/// A mean that begins at a guess.
#[derive(Clone, Copy, Default)]
pub(super) struct Rate {
    hits: f64,
    pub tries: f64,
}

impl Rate {
    fn add(&mut self, hit: f64) {
        self.hits += hit;
        self.tries += 1.0;
    }

    /// With one more try that went as `guess` says.
    pub(super) fn given(self, guess: f64) -> f64 {
        (self.hits + guess) / (self.tries + 1.0)
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct OfValue {
    pub valid: Rate,
    /// The length of the replies where there was something to tell.
    pub length: Rate,
}

#[derive(Default)]
pub(super) struct OfKind {
    pub valid: Rate,
    /// Its turns so far, of which those that told something count most.
    turns: f64,
    /// How often it ended its episode, and how often it got no reply at all.
    endings: f64,
    losses: f64,
    /// How far the share of its latest replies that were new is below 1.
    staleness: f64,
    blank_shapes: FxHashSet<u64>,
    /// Whether any of its replies has depended on the state.
    pub has_told: bool,
    /// How often it changed the reply to a later input, and how often it did so to a subject that was blank.
    effect: Rate,
    first_effect: Rate,
    /// How often it was not refused by a subject that something had made.
    tolerated: Rate,
    /// Sent again and again, it has come back to its blank reply, as a pop does.
    pub drains: bool,
    /// By parameter.
    pub values: FxHashMap<(usize, Value), OfValue>,
}

/// What a kind of input has got from the things that another kind has made.
#[derive(Clone, Copy, Default)]
struct Fit {
    told: Rate,
    length: Rate,
}

pub(super) struct Knowledge {
    pub kinds: Vec<OfKind>,
    /// By the earlier kind and the later: how often the first changed the reply to the second.
    effects: FxHashMap<[usize; 2], Rate>,
    /// By the maker and the later kind.
    fits: FxHashMap<[usize; 2], Fit>,
    /// How often each kind of input has had each shape of reply, and after what.
    seen: FxHashMap<u64, u32>,
    /// The shapes of replies from the start, and those of a mode.
    blank_shapes: FxHashSet<u64>,
    of_modes: FxHashSet<u64>,
    /// The share of the latest replies that were new.
    pub novelty: f64,
}

impl OfKind {
    /// From 0 for an input that makes nothing of nothing, to 1.
    pub(super) fn makes(&self) -> f64 {
        let effect = self.first_effect.given(tuning::EFFECT);
        if effect < tuning::NO_MAKER { 0.0 } else { effect }
    }

    /// From 0 for a read to 1.
    pub(super) fn writes(&self) -> f64 {
        let effect =
            self.effect.given(tuning::EFFECT).max(if self.first_effect.tries > 0.0 { self.makes() } else { 0.0 });
        if effect < tuning::READ { 0.0 } else { (effect / tuning::EFFECT).min(1.0) }
    }

    /// Less for what ends episodes, and far less for what gets no reply.
    pub(super) fn reliability(&self) -> f64 {
        (1.0 - self.endings / (self.valid.tries + 1.0)).max(tuning::STALE) / (1.0 + self.losses * self.losses)
    }

    /// More for what has had few turns, and for what still gives something new.
    pub(super) fn need(&self, breadth: f64) -> f64 {
        /// So that the first few turns do not make all the difference.
        const HEAD_START: f64 = 3.0;
        let due = (tuning::STALE + 1.0 - self.staleness) * breadth / (HEAD_START + self.turns);
        due * due * self.reliability()
    }
}

impl Knowledge {
    pub(super) fn new(kinds: usize) -> Self {
        Self {
            kinds: std::iter::repeat_with(OfKind::default).take(kinds).collect(),
            effects: FxHashMap::default(),
            fits: FxHashMap::default(),
            seen: FxHashMap::default(),
            blank_shapes: FxHashSet::default(),
            of_modes: FxHashSet::default(),
            novelty: 1.0,
        }
    }

    /// How likely the reply to `read` is to show what `write` did.
    pub(super) fn shows(&self, write: usize, read: usize) -> f64 {
        self.effects.get(&[write, read]).copied().unwrap_or_default().given(tuning::EFFECT / 2.0)
    }

    /// The latest kind that may have made the subject what it is.
    pub(super) fn maker(&self, history: &[Exchange], subject: Option<&Value>) -> Option<usize> {
        let about = history.iter().rev().filter(|exchange| exchange.is_about(subject));
        let makers = about.map(|exchange| exchange.draft.kind).filter(|&kind| self.kinds[kind].makes() > 0.0);
        makers.reduce(
            |latest, earlier| {
                if self.kinds[earlier].makes() > 2.0 * self.kinds[latest].makes() { earlier } else { latest }
            },
        )
    }

    /// How likely a kind is to tell something of what `maker` has made. `kinship` is the guess where it is untried.
    pub(super) fn fit(&self, maker: usize, kind: usize, kinship: f64) -> f64 {
        let guess = kinship.max(self.kinds[kind].tolerated.given(0.3).powi(3));
        self.fits.get(&[maker, kind]).map_or(guess, |fit| fit.told.given(guess))
    }

    /// How long a kind's reply on what `maker` has made is.
    pub(super) fn length(&self, maker: usize, kind: usize) -> f64 {
        const SCALAR: f64 = size_of::<Value>() as f64;
        self.fits.get(&[maker, kind]).map_or(1.0, |fit| fit.length.given(SCALAR) / SCALAR)
    }

    pub(super) fn times_seen(&self, kind: usize, shape: u64) -> u32 {
        self.seen.get(&hash_of((kind, shape))).copied().unwrap_or(0)
    }

    /// Counts something, and tells whether it is new.
    fn see(&mut self, what: u64) -> bool {
        if self.seen.len() >= tuning::MOST_SEEN && !self.seen.contains_key(&what) {
            return false;
        }
        let times = self.seen.entry(what).or_default();
        *times = times.saturating_add(1);
        *times == 1
    }

    /// What a reply of this shape says, after this history.
    pub(super) fn answer(&mut self, history: &[Exchange], draft: &Draft, shape: u64, is_error: bool) -> Answer {
        let alike = history.iter().rev().take_while(|exchange| exchange.shape == shape);
        let kinds: FxHashSet<_> = alike.map(|exchange| exchange.draft.kind).collect();
        if kinds.len() >= tuning::MODE_KINDS && !is_error && !self.blank_shapes.contains(&shape) {
            self.of_modes.insert(shape);
        }
        if self.of_modes.contains(&shape) {
            return Answer::OfMode;
        }
        let is_related = |earlier: &Exchange| {
            earlier.bears_on(draft.subject.as_ref())
                || earlier
                    .draft
                    .subject
                    .as_ref()
                    .is_some_and(|other| draft.values.iter().any(|value| mentions(value, other)))
        };
        let is_sure_read =
            |kind: &OfKind| kind.first_effect.hits == 0.0 && kind.first_effect.tries >= 4.0 && kind.writes() == 0.0;
        let is_untouched = history.iter().all(|earlier| {
            earlier.answer.is_error() || !is_related(earlier) || is_sure_read(&self.kinds[earlier.draft.kind])
        });
        let own = &mut self.kinds[draft.kind];
        if is_untouched && own.blank_shapes.len() < MAX_SHAPES {
            own.blank_shapes.insert(shape);
            self.blank_shapes.insert(shape);
        }
        match (is_error, self.blank_shapes.contains(&shape)) {
            (true, true) => Answer::Invalid,
            (true, false) => Answer::Refused,
            (false, _) if own.blank_shapes.contains(&shape) => Answer::Blank,
            (false, _) => Answer::Telling,
        }
    }

    /// Learns from an exchange that follows this history, and whose reply has this length. Tells whether its shape is new.
    pub(super) fn learn(&mut self, history: &[Exchange], exchange: &Exchange, length: usize) -> bool {
        let Draft { kind, values, subject } = &exchange.draft;
        let answer = exchange.answer;
        if answer == Answer::OfMode {
            return false;
        }
        let maker = self.maker(history, subject.as_ref());
        let length = if answer == Answer::Telling { length as f64 } else { 0.0 };
        // An error from the start may be for the state too, as one for a missing key is.
        if let Some(maker) = maker {
            let fit = self.fits.entry([maker, *kind]).or_default();
            fit.length.add(length);
            fit.told.add(match answer {
                Answer::Telling => 1.0,
                Answer::Refused => 0.0,
                _ => tuning::IDLE_FIT,
            });
            self.kinds[*kind].tolerated.add(f64::from(answer != Answer::Refused));
        }
        if !self.kinds[*kind].blank_shapes.is_empty() {
            self.learn_first_effect(history, exchange);
        }
        self.learn_effects(history, exchange);
        let own = &mut self.kinds[*kind];
        own.valid.add(f64::from(answer != Answer::Invalid));
        own.turns += if answer == Answer::Telling { 1.0 } else { tuning::IDLE_TURN };
        own.has_told |= matches!(answer, Answer::Telling | Answer::Refused) && !own.blank_shapes.is_empty();
        let follows_itself =
            history.last().is_some_and(|last| last.draft == exchange.draft && last.answer == Answer::Telling);
        own.drains |= follows_itself && matches!(answer, Answer::Blank | Answer::Invalid);
        for key in values.iter().cloned().enumerate() {
            if answer != Answer::Refused
                && (own.values.len() < MAX_VALUES * values.len() || own.values.contains_key(&key))
            {
                let of_value = own.values.entry(key).or_default();
                of_value.valid.add(f64::from(answer != Answer::Invalid));
                if maker.is_some() {
                    of_value.length.add(length);
                }
            }
        }
        self.learn_novelty(history, exchange)
    }

    fn learn_novelty(&mut self, history: &[Exchange], exchange: &Exchange) -> bool {
        let Draft { kind, values, subject } = &exchange.draft;
        let outcome = hash_of((kind, exchange.shape));
        let has_written =
            |earlier: &&Exchange| earlier.bears_on(subject.as_ref()) && self.kinds[earlier.draft.kind].writes() > 0.0;
        let mut contexts = Vec::new();
        if !exchange.answer.is_error() {
            contexts.extend(
                history.iter().rfind(has_written).map(|write| hash_of((outcome, write.draft.kind, write.shape))),
            );
            let options = values
                .iter()
                .enumerate()
                .filter(|(_, value)| Some(*value) != subject.as_ref() && value.as_bytes().is_some());
            contexts.extend(options.map(|argument| hash_of((outcome, argument))));
        }
        let is_new_shape = self.see(outcome);
        let is_new = contexts.into_iter().fold(is_new_shape, |is_new, context| self.see(context) || is_new);
        let own = &mut self.kinds[*kind];
        own.staleness += tuning::KIND_PACE * (f64::from(!is_new) - own.staleness);
        self.novelty += tuning::RUN_PACE * (f64::from(is_new) - self.novelty);
        is_new_shape
    }

    /// The input that came last on a subject has made something, if that was blank before and is not now.
    fn learn_first_effect(&mut self, history: &[Exchange], exchange: &Exchange) {
        let subject = exchange.draft.subject.as_ref();
        let mut about = history.iter().rev().filter(|earlier| earlier.is_about(subject));
        let Some(last) = about.next().filter(|last| last.answer != Answer::OfMode) else { return };
        let was_blank = about
            .all(|earlier| earlier.answer == Answer::Blank && self.kinds[earlier.draft.kind].first_effect.hits == 0.0);
        let has_changed = matches!(exchange.answer, Answer::Telling | Answer::Refused);
        let could_tell = self.kinds[exchange.draft.kind].has_told && exchange.answer != Answer::Invalid;
        let is_alone = subject.is_some()
            || history.iter().all(|earlier| earlier.draft.subject.is_none() || earlier.answer.is_error());
        if was_blank
            && (last.answer == Answer::Blank || self.kinds[last.draft.kind].blank_shapes.is_empty())
            && (has_changed || could_tell)
        {
            // What has no name may be told of by an input that shows everything.
            if is_alone || !has_changed || self.shows(last.draft.kind, exchange.draft.kind) > tuning::EFFECT {
                self.kinds[last.draft.kind].first_effect.add(f64::from(has_changed));
            }
        }
    }

    /// A reply that has changed, since the same input or since the start, is the doing of what came between.
    /// Each of those inputs gets the share that its record so far makes likely.
    fn learn_effects(&mut self, history: &[Exchange], exchange: &Exchange) {
        let read = exchange.draft.kind;
        let before =
            history.iter().rposition(|earlier| earlier.draft == exchange.draft && earlier.answer != Answer::OfMode);
        let has_changed = match before {
            Some(before) => history[before].hash != exchange.hash,
            None if self.kinds[read].blank_shapes.is_empty() => return,
            None => matches!(exchange.answer, Answer::Telling | Answer::Refused),
        };
        let between =
            history[before.unwrap_or(0)..].iter().filter(|earlier| earlier.bears_on(exchange.draft.subject.as_ref()));
        let suspects: indexmap::IndexSet<_> = between.map(|earlier| earlier.draft.kind).collect();
        if suspects.len() > tuning::SUSPECTS {
            return;
        }
        let chances: Vec<_> =
            suspects.iter().map(|&kind| self.kinds[kind].effect.given(tuning::EFFECT).clamp(0.001, 0.95)).collect();
        let of_any = 1.0 - chances.iter().map(|chance| 1.0 - chance).product::<f64>();
        for (kind, chance) in suspects.into_iter().zip(chances) {
            let share = if has_changed { chance / of_any } else { 0.0 };
            // An error shows that something is there, and not what.
            self.effects.entry([kind, read]).or_default().add(if exchange.answer.is_error() { 0.0 } else { share });
            // Only a read that had something to tell both times speaks against an effect.
            if has_changed || (before.is_some() && exchange.answer == Answer::Telling) {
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
