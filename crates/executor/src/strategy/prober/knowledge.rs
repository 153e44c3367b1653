//! What the replies of a run have taught: which inputs make things, which fit those things, and which show a change.

use std::{collections::VecDeque, sync::Arc};

use joust_model::{InputKind, Method, Survey, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{
    catalogue::mentions,
    families::Families,
    history::{Answer, Draft, Exchange, Offer},
    makers::Makers,
    rate::Rate,
    tuning::learning as tuning,
};
use crate::reply::hash_of;

/// The most shapes of one kind that are kept, and the most values of one parameter.
const MAX_SHAPES: usize = 64;
const MAX_VALUES: usize = 256;

#[derive(Clone, Copy, Default)]
pub(super) struct OfValue {
    pub valid: Rate,
    pub told: Rate,
    /// The length of the replies where there was something to tell.
    pub length: Rate,
}

#[derive(Default)]
pub(super) struct OfKind {
    /// Where that tells whether it writes.
    method: Option<Method>,
    pub valid: Rate,
    /// How often it got no error of any sort.
    pub accepted: Rate,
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
    /// How often it changed a reply, where nothing else can have.
    effect: Rate,
    /// Sent twice in a row, it has told the same.
    is_steady: bool,
    /// From 0 for an input that makes nothing of nothing, to 1.
    pub makes: f64,
    /// Sent again and again, it has come back to its blank reply, as a pop does.
    pub drains: bool,
    /// The latest arguments with which it has told something.
    pub examples: VecDeque<Vec<Value>>,
    /// By parameter, and by the source and the key of an offer: how often such a value was accepted.
    offers: FxHashMap<(usize, usize, Option<Arc<str>>), Rate>,
    /// By parameter.
    pub values: FxHashMap<(usize, Value), OfValue>,
}

#[derive(Default)]
struct OfError {
    /// The first few that got it.
    kinds: Vec<usize>,
    /// How often it came where nothing seemed to have been made.
    on_nothing: Rate,
}

pub(super) struct Knowledge {
    pub kinds: Vec<OfKind>,
    /// By the earlier kind and the later: how often the first changed the reply to the second.
    effects: FxHashMap<[usize; 2], Rate>,
    pub families: Families,
    /// How often each kind of input has had each shape of reply, and after what.
    seen: FxHashMap<u64, u32>,
    /// The shapes of replies from the start, and those of a mode.
    blank_shapes: FxHashSet<u64>,
    of_modes: FxHashSet<u64>,
    /// By its shape.
    errors: FxHashMap<u64, OfError>,
    pub makers: Makers,
    /// The share of the latest replies that were new.
    pub novelty: f64,
}

impl OfKind {
    pub(super) fn is_sure_write(&self) -> bool {
        match self.method {
            Some(method) => method == Method::Unsafe,
            None => self.makes == 1.0 || (self.effect.hits > 0.0 && self.effect.given(0.0) > tuning::READ),
        }
    }

    /// The chance that it is no mere read.
    pub(super) fn writes(&self) -> f64 {
        if self.is_sure_write() {
            1.0
        } else if self.method == Some(Method::Safe) {
            tuning::SAFE_METHOD
        } else {
            tuning::EFFECT / (1.0 + self.effect.tries / tuning::ALIBI).powi(2)
        }
    }

    /// The chance that a parameter accepts an offer. That tells the id of a parent from that of its child.
    pub(super) fn accepts(&self, parameter: usize, offer: &Offer) -> f64 {
        self.offers.get(&(parameter, offer.source, offer.key.clone())).copied().unwrap_or_default().given(0.5)
    }

    pub(super) fn is_seldom_accepted(&self) -> bool {
        self.accepted.given(1.0) < tuning::SELDOM_ACCEPTED
    }

    pub(super) fn may_write(&self) -> bool {
        self.writes() > tuning::LIKELY_READ
    }

    /// Whether it has yet to be sent twice in a row where it tells something.
    pub(super) fn is_untried(&self) -> bool {
        !self.is_steady && !self.is_sure_write()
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
    pub(super) fn new(survey: &Survey, inputs: &[usize]) -> Self {
        // A service that has no GET reads by POST.
        let heeds_methods = survey.kinds.iter().any(|kind| kind.method == Some(Method::Safe));
        let of_kind = |kind: &InputKind| {
            let method = if heeds_methods { kind.method } else { None };
            OfKind { method, makes: tuning::EFFECT, ..OfKind::default() }
        };
        let kinds = survey.kinds.len();
        Self {
            kinds: survey.kinds.iter().map(of_kind).collect(),
            errors: FxHashMap::default(),
            makers: Makers::new(kinds, inputs),
            effects: FxHashMap::default(),
            families: Families::new(kinds),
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

    /// Whether it was refused, or found nothing to act on.
    pub(super) fn was_in_vain(&self, exchange: &Exchange) -> bool {
        exchange.answer.is_error() || self.makers.is_idle(exchange.shape)
    }

    /// The latest kind that may have made the subject what it is.
    pub(super) fn maker(&self, history: &[Exchange], subject: Option<&Value>) -> Option<usize> {
        let about = history.iter().rev().filter(|exchange| exchange.is_about(subject));
        about.map(|exchange| exchange.draft.kind).find(|&kind| self.kinds[kind].makes > 0.0)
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
        let is_untouched = self.is_untouched(history, draft);
        let own = &mut self.kinds[draft.kind];
        if is_untouched && own.blank_shapes.len() < MAX_SHAPES {
            own.blank_shapes.insert(shape);
            self.blank_shapes.insert(shape);
        }
        if !is_error {
            return if own.blank_shapes.contains(&shape) { Answer::Blank } else { Answer::Telling };
        }
        let error = self.errors.entry(shape).or_default();
        error.on_nothing.add(f64::from(is_untouched));
        if error.kinds.len() < tuning::REFUSED_KINDS && !error.kinds.contains(&draft.kind) {
            error.kinds.push(draft.kind);
        }
        if error.kinds.len() == tuning::REFUSED_KINDS && error.on_nothing.given(0.0) < tuning::MISTAKEN {
            Answer::Refused
        } else {
            Answer::Invalid
        }
    }

    pub(super) fn is_of_mode(&self, shape: u64) -> bool {
        self.of_modes.contains(&shape)
    }

    /// Whether all that an input names is sure to be as at the start.
    fn is_untouched(&self, history: &[Exchange], draft: &Draft) -> bool {
        let mut active =
            history.iter().filter(|earlier| !earlier.answer.is_error() && !self.makers.did_nothing(earlier));
        let is_named = |value: &Value| draft.values.iter().any(|own| mentions(own, value));
        // What does nothing to a blank subject may still move another one there.
        let mut linking =
            history.iter().filter(|earlier| earlier.draft.values.len() > 1 && earlier.bears_on(draft.subject.as_ref()));
        match active.next() {
            None => true,
            Some(first) => {
                let is_apart = |earlier: &Exchange| {
                    !earlier.bears_on(draft.subject.as_ref()) && !earlier.draft.subject.as_ref().is_some_and(is_named)
                };
                is_apart(first) && active.all(is_apart) && linking.next().is_none()
            }
        }
    }

    /// Learns from an exchange that follows this history, and whose reply has this length. Tells whether its shape is new.
    pub(super) fn learn(&mut self, history: &[Exchange], exchange: &Exchange, length: usize) -> bool {
        let Draft { kind, values, subject } = &exchange.draft;
        let answer = exchange.answer;
        self.makers.learn(history, exchange);
        let first = history.first().map_or(*kind, |first| first.draft.kind);
        self.kinds[first].makes = self.makers.is_maker(first).map_or(tuning::EFFECT, f64::from);
        if answer == Answer::OfMode {
            if let Some(opening) = history.last().filter(|last| last.draft.values.is_empty() && !last.answer.is_error())
                && opening.answer != Answer::OfMode
            {
                self.makers.rule_out(opening.draft.kind);
                self.kinds[opening.draft.kind].makes = 0.0;
            }
            return false;
        }
        let maker = self.maker(history, subject.as_ref());
        let length = if answer == Answer::Telling { length as f64 } else { 0.0 };
        if let Some(maker) = maker {
            self.families.learn(maker, *kind, answer, length);
        }
        self.learn_effects(history, exchange);
        let own = &mut self.kinds[*kind];
        own.valid.add(f64::from(answer != Answer::Invalid));
        own.accepted.add(f64::from(!answer.is_error()));
        own.turns += if answer == Answer::Telling { 1.0 } else { tuning::IDLE_TURN };
        own.has_told |= matches!(answer, Answer::Telling | Answer::Refused) && !own.blank_shapes.is_empty();
        let follows_itself =
            history.last().is_some_and(|last| last.draft == exchange.draft && last.answer == Answer::Telling);
        own.drains |= follows_itself && matches!(answer, Answer::Blank | Answer::Invalid);
        if answer == Answer::Telling && !own.examples.contains(values) {
            own.examples.push_front(values.clone());
            own.examples.truncate(tuning::MOST_EXAMPLES);
        }
        for (parameter, value) in values.iter().enumerate() {
            for offer in history.iter().flat_map(|earlier| &earlier.offers).filter(|offer| offer.value == *value) {
                if own.offers.len() < MAX_VALUES {
                    let key = (parameter, offer.source, offer.key.clone());
                    own.offers.entry(key).or_default().add(f64::from(!answer.is_error()));
                }
            }
        }
        for key in values.iter().cloned().enumerate() {
            if answer != Answer::Refused
                && (own.values.len() < MAX_VALUES * values.len() || own.values.contains_key(&key))
            {
                let of_value = own.values.entry(key).or_default();
                of_value.valid.add(f64::from(answer != Answer::Invalid));
                if maker.is_some() {
                    of_value.length.add(length);
                    of_value.told.add(f64::from(answer == Answer::Telling));
                }
            }
        }
        self.learn_novelty(history, exchange)
    }

    fn learn_novelty(&mut self, history: &[Exchange], exchange: &Exchange) -> bool {
        let Draft { kind, values, subject } = &exchange.draft;
        let outcome = hash_of((kind, exchange.shape));
        let has_written =
            |earlier: &&Exchange| earlier.bears_on(subject.as_ref()) && self.kinds[earlier.draft.kind].is_sure_write();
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

    /// A reply that has changed, since the same input or since the start, is the doing of what came between.
    /// Each of those inputs gets the share that its record makes likely. Only one that was alone is proved to write.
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
        let chance = |&kind: &usize| {
            (self.kinds[kind].writes() * self.shows(kind, read)).clamp(tuning::SUSPICION.start, tuning::SUSPICION.end)
        };
        let chances: Vec<_> = suspects.iter().map(chance).collect();
        let of_any = 1.0 - chances.iter().map(|chance| 1.0 - chance).product::<f64>();
        for (&kind, chance) in suspects.iter().zip(chances) {
            // An error shows that something is there, and not what.
            let share = if has_changed && !exchange.answer.is_error() { chance / of_any } else { 0.0 };
            self.effects.entry([kind, read]).or_default().add(share);
        }
        let had_told = before.is_some_and(|before| history[before].answer == Answer::Telling);
        let others: Vec<_> = suspects.into_iter().filter(|&kind| kind != read).collect();
        match others[..] {
            [] if had_told => {
                self.kinds[read].effect.add(f64::from(has_changed));
                self.kinds[read].is_steady |= !has_changed;
            }
            [only] if had_told && self.kinds[read].is_steady && !self.kinds[read].is_sure_write() => {
                self.kinds[only].effect.add(f64::from(has_changed));
            }
            _ => {}
        }
    }

    pub(super) fn note_ending(&mut self, kind: usize) {
        self.kinds[kind].endings += 1.0;
    }

    pub(super) fn note_loss(&mut self, kind: usize) {
        self.kinds[kind].losses += 1.0;
    }
}
