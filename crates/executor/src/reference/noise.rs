//! What the reference has been seen to vary in, so that it need not be asked again each time.
//!
//! A place is noise in one trace if the reference varies there in that trace. To take it for noise in every trace
//! would hide bugs, so what was learnt is trusted only for values that look the same, and that are often needed.

use indexmap::IndexMap;
use joust_model::{Path, PathStep, Value};
use rustc_hash::FxHashMap;

use super::diff::{Mismatch, Part, Place, Sort, number};
use crate::reply::is_distinctive;

/// Noise in at least one of so many replies to an input is a trait of that input.
const OFTEN: u64 = 4;
/// Numbers may be this much further apart than any that were seen to vary.
const WIDER: f64 = 2.0;

/// What the values of a mismatch have to do with the episode so far.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Origin {
    /// The reference's is new.
    Fresh,
    /// The reference's was sent or invented before.
    Repeated,
    /// Both were, so each side may have picked one of its items, and may have changed it.
    Pick,
}

/// What it took for the reference to vary.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Evidence {
    Reset,
    Restart,
    /// It cannot be restarted, so the order of its lists may be chance for all that is known.
    None,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Key {
    kind: usize,
    place: Place,
    caption: Option<Value>,
    sort: Sort,
    origin: Origin,
}

struct Known {
    /// Its place, for a reader.
    place: String,
    evidence: Evidence,
    /// The replies that have had it.
    times: u64,
    widest_gap: f64,
    has_negatives: bool,
}

#[derive(Default)]
pub(super) struct Noise {
    known: IndexMap<Key, Known>,
    /// By the kind of input.
    replies: FxHashMap<usize, u64>,
}

fn is_negative(value: &Option<Value>) -> bool {
    value.as_ref().and_then(number).is_some_and(|number| number < 0.0)
}

fn gap(mismatch: &Mismatch) -> f64 {
    let [left, right] = [&mismatch.left, &mismatch.right].map(|value| value.as_ref().and_then(number));
    left.zip(right).map_or(0.0, |(left, right)| (left - right).abs())
}

/// The place in any item of the lists on the way. The last index of a value stays, since it may be that of a tuple.
pub(super) fn in_any_item(place: &Place, sort: Sort, origin: Origin) -> Place {
    let mut steps = place.path.0.clone();
    let kept = usize::from(sort == Sort::Value && origin != Origin::Pick);
    for step in steps.iter_mut().rev().skip(kept).filter(|step| matches!(step, PathStep::Index(_))) {
        *step = PathStep::Any;
    }
    Place { part: place.part.clone(), path: Path(steps) }
}

/// Whether a mismatch of the SUT is within one between two replies of the reference.
pub(super) fn covers(varied: &Mismatch, origin: Origin, mismatch: &Mismatch) -> bool {
    let is_of_one_list = || {
        let depth = varied.place.path.0.len().saturating_sub(1);
        let list = Place { part: varied.place.part.clone(), path: Path(varied.place.path.0[..depth].to_vec()) };
        let is_item = matches!(varied.place.path.0.last(), Some(PathStep::Index(_)));
        is_item && list.holds(&mismatch.place) && mismatch.sort != Sort::Shape
    };
    // A negative number is how many systems say that there is none.
    let has_its_sign = [&varied.left, &varied.right].map(is_negative).contains(&is_negative(&mismatch.left));
    match varied.sort {
        Sort::Shape => varied.place.part == Part::Status || varied.place.holds(&mismatch.place),
        Sort::Order => varied.place == mismatch.place && mismatch.sort == Sort::Order,
        Sort::Value if origin == Origin::Pick && is_of_one_list() => true,
        Sort::Value => varied.place.holds(&mismatch.place) && mismatch.sort != Sort::Shape && has_its_sign,
    }
}

impl Key {
    fn of(kind: usize, mismatch: &Mismatch, origin: Origin) -> Self {
        let place = in_any_item(&mismatch.place, mismatch.sort, origin);
        // Before a pick stands the pick before.
        let is_in_any_item = origin != Origin::Pick && place != mismatch.place;
        let caption = if is_in_any_item { mismatch.caption.clone() } else { None };
        Self { kind, place, caption, sort: mismatch.sort, origin }
    }
}

/// Something that has been left unjudged in the replies to a kind of input.
pub(super) enum Unjudged {
    Place(String),
    Other(String),
}

impl Known {
    fn describe(&self, key: &Key) -> Unjudged {
        let place = &self.place;
        Unjudged::Other(match (key.sort, key.origin) {
            (Sort::Order, _) if self.evidence == Evidence::None => {
                format!("the order of {place}, since Joust cannot restart the reference (`ordered` judges it)")
            }
            (Sort::Order, _) => format!("the order of {place}"),
            (_, Origin::Pick) => "a random pick, and the rest of its episode".to_owned(),
            (Sort::Value | Sort::Shape, _) => return Unjudged::Place(place.clone()),
        })
    }
}

impl Noise {
    pub(super) fn count_reply(&mut self, kind: usize) {
        *self.replies.entry(kind).or_default() += 1;
    }

    /// `reply` is the value of the reference's.
    pub(super) fn learn(
        &mut self,
        kind: usize,
        reply: &Value,
        mismatch: &Mismatch,
        origin: Origin,
        evidence: Evidence,
    ) {
        let known = self.known.entry(Key::of(kind, mismatch, origin)).or_insert_with_key(|key| Known {
            place: match &key.caption {
                Some(caption) => format!("the word after {caption}"),
                None => key.place.in_words(reply),
            },
            evidence,
            times: 0,
            widest_gap: 0.0,
            has_negatives: false,
        });
        known.evidence = known.evidence.max(evidence);
        known.times += 1;
        known.widest_gap = known.widest_gap.max(gap(mismatch));
        known.has_negatives |= is_negative(&mismatch.left);
    }

    pub(super) fn has_any_order(&self, kind: usize, place: &Place) -> bool {
        let place = in_any_item(place, Sort::Order, Origin::Fresh);
        self.known.contains_key(&Key { kind, place, caption: None, sort: Sort::Order, origin: Origin::Fresh })
    }

    /// Whether a mismatch in the reply to this kind of input is noise, with no need to ask.
    pub(super) fn excuses(&mut self, kind: usize, mismatch: &Mismatch, origin: Origin) -> bool {
        let Some(known) = self.known.get_mut(&Key::of(kind, mismatch, origin)) else { return false };
        let is_often = known.times * OFTEN >= self.replies.get(&kind).copied().unwrap_or(0);
        let are_distinctive =
            [&mismatch.left, &mismatch.right].iter().all(|value| value.as_ref().is_some_and(is_distinctive));
        let looks_alike = (known.has_negatives || !is_negative(&mismatch.left))
            && (origin == Origin::Pick || gap(mismatch) <= WIDER * known.widest_gap);
        let is_trusted = match known.evidence {
            _ if mismatch.sort == Sort::Order => true,
            Evidence::Restart | Evidence::None => true,
            Evidence::Reset => is_often || (are_distinctive && origin != Origin::Pick),
        };
        known.times += u64::from(is_trusted && looks_alike);
        is_trusted && looks_alike
    }

    /// What has been left unjudged, each with the kind of input.
    pub(super) fn list(&self) -> impl Iterator<Item = (Unjudged, usize)> {
        self.known.iter().map(|(key, known)| (known.describe(key), key.kind))
    }
}
