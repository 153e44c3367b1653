//! A second live system, which stands for the specification's outputs.
//!
//! The `player` sends it each `turn` after the SUT has had it. The `judge` compares the replies by their `diff`, and
//! excuses known `noise` and `aliases`. For the rest, an `inquiry` plays the episode again. What stands after a
//! quick one is a *suspicion*: it counts as a failure only after a thorough one.

pub(crate) mod agreements;
mod aliases;
mod describe;
mod diff;
mod inquiry;
mod judge;
mod noise;
mod player;
#[cfg(test)]
mod tests;
mod turn;

use indexmap::{IndexMap, IndexSet};
use joust_model::{Suspension, printable};
use rustc_hash::FxHashMap;

pub(crate) use self::inquiry::TOO_RARE;
use self::{
    agreements::{Agreements, Read},
    inquiry::{Inquiry, Rigour},
    judge::{Judge, Open, Spot},
    noise::Unjudged,
    player::{Interruption, Player, Start, Unasked},
    turn::Turn,
};
use crate::{
    adapter::Adapter,
    record::{
        difference::{Difference, DifferenceKind},
        episode::Episode,
        failure::Failure,
        step::{Message, Step},
        summary::{Cause, Findings, Trouble},
    },
    reply::Reaction,
    settings::ReferenceSettings,
};

/// How often the reference may fail to answer before the run ends.
const MAX_MISHAPS: usize = 3;
/// An input that has had only errors so often is worth a note.
const MANY_ERRORS: u64 = 10;
/// The inputs, or the places, that one line of the summary names.
const NAMED: usize = 12;

/// A reaction of the SUT that the reference has not given.
pub(crate) struct Suspicion {
    pub difference: Difference,
    /// The numbers of its step, and of the last step of its turn.
    pub step: usize,
    pub end: usize,
    /// By the number of a step: the reference's message in its place.
    pub messages: Vec<(usize, Message)>,
}

pub(crate) enum Finding {
    Agrees,
    Differs(Box<Suspicion>),
    /// The episode has to end, and no side is to blame.
    Unjudged,
}

pub(crate) struct Reference<'a> {
    inquiry: Inquiry<'a>,
    /// How many steps of the episode it has been shown.
    seen: usize,
    /// How many steps of its own play have been taken for the log.
    logged: usize,
    log: Vec<Step>,
    compared: u64,
    /// A difference in wording, which waits for the end of its episode in case a graver one comes.
    deferred: Option<Box<Suspicion>>,
    /// The difference that is being shrunk, about which the reference need not be asked again.
    pub sought: Option<Difference>,
    /// By symptom, the differences in wording that are reported, with the input of each time that they came again.
    pub known_wording: FxHashMap<String, IndexMap<String, u64>>,
    pub agreements: Agreements,
    /// The SUT has gone on after an error on the same connection.
    outlives_errors: bool,
    /// What was left unjudged apart from noise, with the inputs.
    unjudged: IndexMap<&'static str, IndexSet<String>>,
    mishaps: Vec<Trouble>,
}

impl<'a> Reference<'a> {
    pub(crate) fn new(
        adapter: &'a mut dyn Adapter,
        settings: &'a ReferenceSettings,
        job: usize,
        model: &Suspension,
    ) -> Self {
        let judge = Judge::new(model, settings.addresses.get(job).map_or(&[], Vec::as_slice));
        Self {
            inquiry: Inquiry::new(Player::new(adapter, &settings.own, job, model), judge, settings.may_keep_state),
            seen: 0,
            logged: 0,
            log: Vec::new(),
            compared: 0,
            deferred: None,
            sought: None,
            known_wording: FxHashMap::default(),
            agreements: Agreements::default(),
            outlives_errors: false,
            unjudged: IndexMap::new(),
            mishaps: Vec::new(),
        }
    }

    pub(crate) async fn start(&mut self) -> Result<(), Trouble> {
        self.inquiry.player.start().await
    }

    pub(crate) async fn leave(&mut self) -> Option<String> {
        self.inquiry.player.sut.leave().await
    }

    /// The reference is reset when it has its first turn.
    pub(crate) fn new_episode(&mut self) {
        self.inquiry.judge.new_episode();
        self.inquiry.orders.clear();
        self.seen = 0;
        self.deferred = None;
    }

    pub(crate) fn is_behind(&self, trace: &Episode) -> bool {
        self.seen < trace.omitted + trace.steps.len()
    }

    /// The steps that it has made, and how many replies it has compared, since this was last asked.
    pub(crate) fn take_news(&mut self) -> (Vec<Step>, u64) {
        (std::mem::take(&mut self.log), std::mem::take(&mut self.compared))
    }

    /// What the episode has had if it ends here.
    pub(crate) fn take_deferred(&mut self) -> Option<Box<Suspicion>> {
        self.deferred.take()
    }

    fn turns<'s>(&self, model: &mut Suspension, first: usize, steps: impl Iterator<Item = &'s Step>) -> Vec<Turn> {
        turn::turns(model, |via| self.inquiry.player.protocol(via), first, steps)
    }

    /// Plays the steps that it has not been shown yet. No reply to them may still be owed.
    pub(crate) async fn follow(&mut self, model: &mut Suspension, trace: &Episode) -> Result<Finding, Trouble> {
        if trace.omitted > 0 {
            return Ok(Finding::Unjudged);
        }
        let first = std::mem::replace(&mut self.seen, trace.steps.len());
        for turn in self.turns(model, first, trace.steps.range(first..)) {
            self.inquiry.judge.add(model, turn, |step| Some(trace.steps[step].message.as_ref()?.0.clone()));
            self.inquiry.orders.push(0);
            let outcome = self.follow_turn(model).await;
            match self.conclude(model, outcome).await? {
                Finding::Agrees => {}
                finding => return Ok(finding),
            }
        }
        Ok(Finding::Agrees)
    }

    async fn follow_turn(&mut self, model: &mut Suspension) -> Result<Option<Open>, Interruption> {
        let turn = self.inquiry.judge.turns.len() - 1;
        if turn == 0 {
            self.inquiry.player.begin(model, Start::Reset).await?;
            self.logged = 0;
        }
        let judge = &mut self.inquiry.judge;
        for heard in 0..judge.turns[turn].heard.len() {
            let spot = Spot { turn, heard };
            judge.noise.count_reply(judge.kind(spot));
            if !self.outlives_errors && judge.heard(spot).reaction.reply().is_some() {
                self.outlives_errors = judge.follows_error(spot);
            }
        }
        let played = self
            .inquiry
            .play_turn(model, turn, if self.sought.is_some() { Unasked::Glance } else { Unasked::Wait })
            .await;
        self.log.extend(self.inquiry.player.trace.steps.iter().skip(self.logged).cloned());
        let mut found = played?;
        while let Some(open) = found.take_if(|open| self.passes_over(model, open)) {
            self.inquiry.judge.passed_over.insert(open.spot);
            found = self.inquiry.judge_turn(model, turn)?;
        }
        if let Some(open) = found {
            let is_sought = self.sought.as_ref().is_some_and(|sought| sought.is_like(&self.difference(&open)));
            let is_dear = !matches!(self.inquiry.judge.heard(open.spot).reaction, Reaction::Reply(_));
            let rigour = if is_sought || is_dear { Rigour::Orders } else { Rigour::Quick };
            found = self.inquiry.settle(model, open, rigour).await?;
        }
        self.logged = self.inquiry.player.trace.steps.len();
        if found.is_some() {
            self.compared += 1;
        } else {
            self.count_agreements(model, turn);
        }
        Ok(found)
    }

    /// Whether a difference is one of wording, which leaves both sides in one state.
    fn passes_over(&mut self, model: &mut Suspension, open: &Open) -> bool {
        let contrast = self.inquiry.judge.contrast(open.spot, &open.reference, &open.mismatches);
        if !contrast.kind().is_wording() {
            return false;
        }
        let symptom = contrast.symptom();
        if let Some(inputs) = self.known_wording.get_mut(&symptom) {
            *inputs.entry(contrast.input.to_owned()).or_default() += u64::from(self.sought.is_none());
            return true;
        }
        // Another order may give the very same error.
        if self.inquiry.has_races() {
            return false;
        }
        if self.sought.as_ref().is_none_or(|sought| sought.symptom == symptom) {
            self.deferred = Some(self.suspicion(model, open));
        }
        true
    }

    fn read_of(&self, model: &mut Suspension, spot: Spot) -> Option<Read> {
        let turn = &self.inquiry.judge.turns[spot.turn];
        let request = &turn.requests[turn.heard[spot.heard].request?];
        let input = model.alphabet().parse(&request.label)?;
        Some(Read::of(request.kind, model.labels().values(input)))
    }

    fn count_agreements(&mut self, model: &mut Suspension, turn: usize) {
        for heard in std::mem::take(&mut self.inquiry.compared) {
            self.compared += 1;
            let read = self.read_of(model, Spot { turn, heard });
            if let Some((read, reply)) = read.zip(self.inquiry.reactions[heard].reply()) {
                self.agreements.add(read, reply);
            }
        }
    }

    fn difference(&self, open: &Open) -> Difference {
        let judge = &self.inquiry.judge;
        let line = judge.input(judge.kind(open.spot)).1;
        let difference = judge.contrast(open.spot, &open.reference, &open.mismatches).difference(line);
        let last_race = judge.turns[..=open.spot.turn].iter().rfind(|turn| turn.orders.len() > 1);
        let is_hang_up = matches!(judge.heard(open.spot).reaction, Reaction::HangUp);
        match last_race {
            _ if is_hang_up && !self.outlives_errors && judge.follows_error(open.spot) => difference.of_each_error(),
            Some(race) if difference.kind != DifferenceKind::NoReply && !difference.kind.is_wording() => {
                let kinds: std::collections::BTreeSet<_> = race.requests.iter().map(|request| request.kind).collect();
                let cause = format!("race of {kinds:?}");
                Difference { kind: DifferenceKind::Race, accept: None, cause, ..difference }
            }
            _ => difference,
        }
    }

    fn suspicion(&self, model: &mut Suspension, open: &Open) -> Box<Suspicion> {
        let turn = &self.inquiry.judge.turns[open.spot.turn];
        let step = turn.heard[open.spot.heard].step;
        let mut messages = self.inquiry.player.messages.clone();
        messages.retain(|(own, _)| *own != step);
        messages.extend(open.reference.message().map(|message| (step, Message(message.clone()))));
        let read = self.read_of(model, open.spot);
        let difference = Difference {
            is_like_chance: self.inquiry.may_be_chance(open),
            was_right_before: read
                .zip(open.reference.reply())
                .is_some_and(|(read, reply)| self.agreements.has(&read, reply)),
            ..self.difference(open)
        };
        Box::new(Suspicion { difference, step, end: turn.end(), messages })
    }

    /// Notes what was not judged at the latest input.
    pub(crate) fn leave_unjudged(&mut self, what: &'static str) {
        let judge = &self.inquiry.judge;
        let request = judge.turns.iter().rev().find_map(|turn| turn.requests.last());
        let input = judge.input(request.map_or(judge::NO_INPUT, |request| request.kind)).0.to_string();
        self.note_unjudged(what, input);
    }

    pub(crate) fn note_unjudged(&mut self, what: &'static str, input: String) {
        self.unjudged.entry(what).or_default().insert(input);
    }

    async fn conclude(
        &mut self,
        model: &mut Suspension,
        outcome: Result<Option<Open>, Interruption>,
    ) -> Result<Finding, Trouble> {
        match outcome {
            Ok(None) => return Ok(Finding::Agrees),
            Ok(Some(_)) if self.inquiry.player.may_have_mixed_ids => {
                self.leave_unjudged("a difference after an argument that may be an id of one side");
            }
            Ok(Some(open)) => return Ok(Finding::Differs(self.suspicion(model, &open))),
            Err(Interruption::Parted) => {}
            Err(Interruption::Unjudged(what)) => self.leave_unjudged(what),
            Err(Interruption::Mishap(reason)) => {
                self.mishaps.push(self.inquiry.player.own_trouble(&reason).await);
                if self.mishaps.len() >= MAX_MISHAPS {
                    return Err(self.mishaps[0].clone());
                }
            }
            Err(Interruption::Trouble(trouble)) => return Err(trouble),
        }
        Ok(Finding::Unjudged)
    }

    /// Whether the reference gives its own reply in each of so many plays of a failure's trace, or in more.
    /// A new episode has to follow.
    pub(crate) async fn upholds(
        &mut self,
        model: &mut Suspension,
        failure: &Failure,
        plays: usize,
    ) -> Result<bool, Trouble> {
        self.new_episode();
        for turn in self.turns(model, 0, failure.steps.iter()) {
            self.inquiry.judge.add(model, turn, |step| Some(failure.steps[step].message.as_ref()?.0.clone()));
            self.inquiry.orders.push(0);
        }
        let outcome = self.inquire(model, failure, plays).await;
        Ok(matches!(self.conclude(model, outcome).await?, Finding::Differs(_)))
    }

    /// The failure's own difference, if it stands. The SUT's replies are old by now, so their times may differ too.
    async fn inquire(
        &mut self,
        model: &mut Suspension,
        failure: &Failure,
        plays: usize,
    ) -> Result<Option<Open>, Interruption> {
        while let Some(mut open) = self.inquiry.play_all(model).await? {
            if !self.is_beside_the_point(&open, failure) {
                let Some(settled) = self.inquiry.settle(model, open, Rigour::Thorough(plays)).await? else { break };
                open = settled;
            }
            if !self.is_beside_the_point(&open, failure) {
                return Ok(self.is_that_of(&open, failure).then_some(open));
            }
            self.inquiry.judge.passed_over.insert(open.spot);
        }
        Ok(None)
    }

    /// Whether a difference comes before the failure's, and tells nothing of the order of a race.
    fn is_beside_the_point(&self, open: &Open, failure: &Failure) -> bool {
        let judge = &self.inquiry.judge;
        let is_wording = judge.contrast(open.spot, &open.reference, &open.mismatches).kind().is_wording();
        judge.heard(open.spot).step < failure.culprit && (is_wording || !self.inquiry.has_races())
    }

    fn is_that_of(&self, open: &Open, failure: &Failure) -> bool {
        let turn = &self.inquiry.judge.turns[open.spot.turn];
        let Some(reported) = &failure.difference else { return false };
        if self.inquiry.has_races() {
            return turn.heard.iter().any(|heard| heard.step == failure.culprit);
        }
        let is_at_its_place = open.mismatches.iter().any(|own| printable(&own.place.to_string()) == reported.place);
        turn.heard[open.spot.heard].step == failure.culprit
            && (is_at_its_place || reported.symptom == self.difference(open).symptom)
    }

    /// Adds what was left unjudged, and any trouble with the reference.
    pub(crate) fn report(&self, findings: &mut Findings) {
        let judge = &self.inquiry.judge;
        let name = |kind| judge.input(kind).0.to_string();
        let mut lines = IndexMap::<String, IndexSet<String>>::new();
        let mut places = IndexMap::<usize, IndexSet<String>>::new();
        for (unjudged, kind) in judge.noise.list() {
            match unjudged {
                Unjudged::Place(place) => places.entry(kind).or_default().insert(place),
                Unjudged::Other(what) => lines.entry(what).or_default().insert(name(kind)),
            };
        }
        for (kind, places) in places {
            lines.entry(format!("what varies in {}", listed(&places))).or_default().insert(name(kind));
        }
        lines.extend(self.unjudged.iter().map(|(what, inputs)| ((*what).to_owned(), inputs.clone())));
        findings.unjudged.extend(lines.iter().map(|(what, inputs)| format!("{}: {what}", listed(inputs))));
        let refused: IndexSet<_> = self.agreements.never_accepted(MANY_ERRORS).map(name).collect();
        if !refused.is_empty() && findings.failures.is_empty() {
            findings.notes.push(format!(
                "both sides gave only errors to {}: check the values, or raise --steps",
                listed(&refused)
            ));
        }
        self.mishaps.iter().take(1).for_each(|trouble| findings.add_trouble(trouble.clone()));
    }

    /// Why the agreement so far says nothing, if it does not.
    pub(crate) fn emptiness(&self) -> Option<Trouble> {
        let reason = "both sides gave an error to every input; check the messages, the address and any credentials";
        self.agreements.has_only_errors().then(|| Trouble::new(Cause::NothingJudged, reason))
    }
}

fn listed(names: &IndexSet<String>) -> String {
    let named: Vec<_> = names.iter().take(NAMED).map(String::as_str).collect();
    let more = names.len() - named.len();
    named.join(", ") + &if more > 0 { format!(" and {more} more") } else { String::new() }
}
