//! Holds the SUT's reactions in a turn against those of one play of the reference. It does no I/O.

use std::sync::Arc;

use bytes::Bytes;
use joust_model::{Comparison, PathStep, Suspension, Value, fields};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{
    aliases::Aliases,
    describe::Contrast,
    diff::{Differ, Mismatch, Part, Place, Sort},
    noise::{self, Evidence, Noise, Origin},
    turn::{Heard, Turn},
};
use crate::reply::Reaction;

/// The kind of input for an output that follows none.
pub(super) const NO_INPUT: usize = usize::MAX;

/// One of the SUT's reactions: its turn, and its place in that.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Spot {
    pub turn: usize,
    pub heard: usize,
}

/// A reaction that nothing known excuses.
#[derive(Clone)]
pub(super) struct Open {
    pub spot: Spot,
    pub reference: Reaction,
    pub mismatches: Vec<Mismatch>,
    /// Of the play, up to here.
    pub aliases: Aliases,
}

pub(super) enum Judged {
    Same,
    /// All of it is noise.
    Noise,
    /// Each side has made a pick of its own, so their states may differ from here on.
    Parted,
    Open(Vec<Mismatch>),
}

pub(super) struct Judge<'a> {
    /// For all inputs.
    general: Arc<Comparison>,
    own: FxHashMap<usize, Arc<Comparison>>,
    /// The name and the line of each kind of input.
    inputs: FxHashMap<usize, (Arc<str>, u32)>,
    addresses: &'a [[String; 2]],
    pub noise: Noise,
    pub turns: Vec<Turn>,
    /// The messages of the episode's inputs, by step.
    requests: FxHashMap<usize, Bytes>,
    /// Their arguments and their fields, each with the step that first had it.
    sent: FxHashMap<Box<[u8]>, usize>,
    /// Where the reference has varied in this episode.
    varied: FxHashMap<Spot, Vec<Mismatch>>,
    /// The reactions of this episode that differ in wording only, and that are passed over for now.
    pub passed_over: FxHashSet<Spot>,
}

/// Registers what each side has captured in one output.
fn pair(sut: &Value, reference: &Value, aliases: &mut Aliases) {
    match (sut, reference) {
        _ if sut == reference => {}
        (Value::List(own), Value::List(other)) => {
            // The items of a list may come in any order, so only those that are new say anything.
            let own: Vec<_> = own.iter().filter(|item| !aliases.is_of_sut(item) && !other.contains(item)).collect();
            let other: Vec<_> = other.iter().filter(|item| aliases.names_for(item).is_empty()).collect();
            if let ([own], [other]) = (&own[..], &other[..]) {
                pair(own, other, aliases);
            }
        }
        (Value::Map(own), Value::Map(other)) => {
            own.iter()
                .filter_map(|(key, own)| Some((own, other.get(key)?)))
                .for_each(|(own, other)| pair(own, other, aliases));
        }
        _ => aliases.add(sut, reference, None),
    }
}

/// An output's captures may be of parts that are not compared, such as a cookie.
pub(super) fn pair_captures(
    model: &mut Suspension,
    via: joust_core::ConnectionId,
    messages: [&Bytes; 2],
    aliases: &mut Aliases,
) {
    let [own, other] = messages.map(|message| {
        let mut labels = Vec::new();
        model.alphabet().decode(via, Some(message), &mut labels);
        labels
    });
    let labels = model.labels();
    for &label in &own {
        if let Some(&same) = other.iter().find(|&&same| labels.bare(same) == labels.bare(label)) {
            labels.values(label).iter().zip(labels.values(same)).for_each(|(own, other)| pair(own, other, aliases));
        }
    }
}

impl<'a> Judge<'a> {
    pub(super) fn new(model: &Suspension, addresses: &'a [[String; 2]]) -> Self {
        let outline = model.outline();
        let with_general = |(&kind, own)| {
            let mut rules = outline.comparison.clone();
            rules.add(own);
            (kind, Arc::new(rules))
        };
        Self {
            general: Arc::new(outline.comparison.clone()),
            own: outline.own_comparisons.iter().map(with_general).collect(),
            inputs: FxHashMap::from_iter([(NO_INPUT, ("the start".into(), 1))]),
            addresses,
            noise: Noise::default(),
            turns: Vec::new(),
            requests: FxHashMap::default(),
            sent: FxHashMap::default(),
            varied: FxHashMap::default(),
            passed_over: FxHashSet::default(),
        }
    }

    pub(super) fn new_episode(&mut self) {
        self.turns.clear();
        self.requests.clear();
        self.sent.clear();
        self.varied.clear();
        self.passed_over.clear();
    }

    /// Takes note of the next turn. `message` gives that of a step.
    pub(super) fn add(&mut self, model: &mut Suspension, turn: Turn, message: impl Fn(usize) -> Option<Bytes>) {
        for request in &turn.requests {
            let Some(input) = model.alphabet().parse(&request.label) else { continue };
            self.inputs.entry(request.kind).or_insert_with(|| {
                let name = model.labels().stem(input);
                let written =
                    model.outline().transitions.iter().find(|transition| transition.label.starts_with(&*name));
                (name, written.map_or(1, |transition| transition.line))
            });
            let mut scalars = Vec::new();
            model.labels().values(input).iter().for_each(|value| value.scalars(&mut scalars));
            let message = message(request.step).unwrap_or_default();
            let text = String::from_utf8_lossy(&message);
            let in_message = fields(&text).into_iter().map(|range| text[range].as_bytes().into());
            for value in scalars.iter().map(|scalar| scalar.to_bytes().into()).chain(in_message) {
                self.sent.entry(value).or_insert(request.step);
            }
            self.requests.insert(request.step, message);
        }
        self.turns.push(turn);
    }

    pub(super) fn heard(&self, spot: Spot) -> &Heard {
        &self.turns[spot.turn].heard[spot.heard]
    }

    /// The kind of the input that a reaction follows.
    pub(super) fn kind(&self, spot: Spot) -> usize {
        let turn = &self.turns[spot.turn];
        let earlier = || self.turns[..spot.turn].iter().rev().find_map(|turn| turn.requests.last());
        turn.heard[spot.heard]
            .request
            .map(|request| &turn.requests[request])
            .or_else(earlier)
            .map_or(NO_INPUT, |request| request.kind)
    }

    /// Whether the SUT's reaction before this one, on the same connection, is an error.
    pub(super) fn follows_error(&self, spot: Spot) -> bool {
        let turn = &self.turns[spot.turn];
        let earlier = self.turns[..spot.turn].iter().flat_map(|turn| &turn.heard).chain(&turn.heard[..spot.heard]);
        let before = earlier.rev().find(|heard| heard.via == turn.heard[spot.heard].via);
        before.and_then(|heard| heard.reaction.reply()).is_some_and(|reply| reply.error_kind().is_some())
    }

    pub(super) fn input(&self, kind: usize) -> &(Arc<str>, u32) {
        self.inputs.get(&kind).unwrap_or(&self.inputs[&NO_INPUT])
    }

    pub(super) fn has_addresses(&self) -> bool {
        !self.addresses.is_empty()
    }

    pub(super) fn rules(&self, kind: usize) -> &Comparison {
        self.own.get(&kind).unwrap_or(&self.general)
    }

    pub(super) fn contrast<'c>(
        &'c self,
        spot: Spot,
        reference: &'c Reaction,
        mismatches: &'c [Mismatch],
    ) -> Contrast<'c> {
        let turn = &self.turns[spot.turn];
        let heard = &turn.heard[spot.heard];
        let request = heard.request.and_then(|request| self.requests.get(&turn.requests[request].step));
        let request = request.map_or(&[][..], |message| message);
        Contrast { input: &self.input(self.kind(spot)).0, request, sut: &heard.reaction, reference, mismatches }
    }

    pub(super) fn origin(&self, spot: Spot, mismatch: &Mismatch, aliases: &Aliases) -> Origin {
        let end = self.turns[spot.turn].end();
        let is_known =
            |value: &Value| self.sent.get(&*value.to_bytes()).is_some_and(|&step| step <= end) || aliases.holds(value);
        let holds_known = |value: &Option<Value>| {
            let in_text = |scalar: &Value| {
                mismatch.sort == Sort::Shape
                    && scalar.as_str().is_some_and(|text| joust_model::field_values(text).any(|field| is_known(&field)))
            };
            value
                .as_ref()
                .is_some_and(|value| value.find_scalar(&|scalar| is_known(scalar) || in_text(scalar)).is_some())
        };
        match (mismatch.sort, holds_known(&mismatch.left), holds_known(&mismatch.right)) {
            (Sort::Order, ..) => Origin::Fresh,
            // One side may have refused what the other did.
            (Sort::Shape, ..) if mismatch.place.part == Part::Status => Origin::Pick,
            (_, true, true) | (Sort::Shape, true, _) | (Sort::Shape, _, true) => Origin::Pick,
            (_, false, true) => Origin::Repeated,
            (_, _, false) => Origin::Fresh,
        }
    }

    fn differ<T>(
        &self,
        spot: Spot,
        addresses: &[[String; 2]],
        are_aliases: &dyn Fn(&Value, &Value) -> bool,
        ask: impl FnOnce(Differ<'_>) -> T,
    ) -> T {
        let kind = self.kind(spot);
        let has_any_order = |place: &Place| self.noise.has_any_order(kind, place);
        ask(Differ { rules: self.rules(kind), are_aliases, has_any_order: &has_any_order, addresses })
    }

    /// What it excuses becomes aliases.
    pub(super) fn judge(&mut self, spot: Spot, reference: &Reaction, aliases: &mut Aliases) -> Judged {
        let kind = self.kind(spot);
        let sut = &self.heard(spot).reaction;
        let are_aliases = |own: &Value, other: &Value| aliases.has(own, other);
        let mismatches = self.differ(spot, self.addresses, &are_aliases, |differ| differ.reactions(sut, reference));
        let has_status = sut.reply().is_some_and(|reply| reply.status.is_some());
        let mut judged = Judged::Same;
        let mut open = Vec::new();
        let mut excused = Vec::new();
        for mismatch in mismatches {
            let origin = self.origin(spot, &mismatch, aliases);
            let has_varied =
                self.varied.get(&spot).into_iter().flatten().any(|varied| noise::covers(varied, origin, &mismatch));
            let is_noise = !mismatch.is_ignored && (has_varied || self.noise.excuses(kind, &mismatch, origin));
            if !is_noise && !mismatch.is_ignored {
                open.push(mismatch);
                continue;
            }
            if is_noise && origin == Origin::Pick {
                judged = Judged::Parted;
            } else if mismatch.place == Place::whole() && mismatch.sort != Sort::Order && !has_status {
                judged = Judged::Noise;
            }
            excused.push(mismatch);
        }
        if !open.is_empty() && !self.passed_over.contains(&spot) {
            return Judged::Open(open);
        }
        for mismatch in excused {
            let key =
                if let Some(PathStep::Key(key)) = mismatch.place.path.0.last() { Some(key.clone()) } else { None };
            if let Some((own, other)) =
                mismatch.left.zip(mismatch.right).filter(|pair| pair.0.count().or(pair.1.count()).is_none())
            {
                aliases.add(&own, &other, key);
            }
        }
        judged
    }

    /// Takes for noise what two plays of the reference differ in, or all of a difference that the other play does not
    /// have. Gives the mismatches that this excuses.
    pub(super) fn learn(&mut self, one: &Open, other: Option<&Open>, evidence: Evidence) -> Vec<Mismatch> {
        let spot = one.spot;
        let varied = match other {
            Some(other) => {
                let name_one_thing = |again: &Value, first: &Value| {
                    // An id has no alias in a play in which it is the SUT's own.
                    let mut names = other.aliases.names_for(again).iter();
                    names.any(|name| name == first || one.aliases.has(name, first))
                        || (other.aliases.names_for(again).is_empty() && one.aliases.has(again, first))
                };
                self.differ(spot, &[], &name_one_thing, |differ| differ.reactions(&other.reference, &one.reference))
            }
            None => one.mismatches.clone(),
        };
        let reply = one.reference.reply().map_or(&Value::Null, |reply| &reply.value);
        let mut excused = Vec::new();
        for mismatch in &one.mismatches {
            let origin = self.origin(spot, mismatch, &one.aliases);
            if varied.iter().any(|varied| noise::covers(varied, origin, mismatch)) {
                self.noise.learn(self.kind(spot), reply, mismatch, origin, evidence);
                excused.push(mismatch.clone());
            }
        }
        self.varied.entry(spot).or_default().extend(excused.iter().cloned().chain(varied));
        excused
    }
}
