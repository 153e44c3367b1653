//! Judging independent steps apart, so that their costs add up and do not multiply.
//!
//! A *group* has the messages whose footprints conflict, and a judge of its own, whose states hold only
//! the cells of those footprints. The explanations of the whole trace are all combinations of the groups'.
//! That is exact because the order of two steps in different groups is bound by their times alone
//! (Herlihy and Wing's locality of linearizability). Only a connection binds more, so its inputs join one
//! group until they are answered.
//!
//! When a group has nothing open, the cells on which its explanations agree go back to the store, and the
//! rest *rests* as parts. A resting group costs nothing until an input touches it or one of its timers is due.
//! An open group keeps its events since it last rested, so groups are merged by judging those again, together.

mod alarms;
mod claims;
mod group;
mod position;
mod routes;
mod store;

use std::collections::BTreeSet;

use joust_core::{ConnectionId, LabelId, ModelError, StateId};
use joust_model::{Footprint, Suspension};
use slab::Slab;
use smallvec::SmallVec;

use self::{
    alarms::Alarms,
    claims::Claims,
    group::{Group, GroupId, GroupIds},
    routes::Routes,
    store::Store,
};
use super::{
    event::{Event, Kind, Seen},
    judge::{Judge, Part, Rules, contents},
    proofs::Proofs,
};

/// The judge of the whole trace, once the groups cannot go on: an input may touch anything, or the episode is over.
pub(super) type Joined = Option<Box<Judge>>;

#[derive(Clone)]
pub(super) struct Groups {
    pub rules: Rules,
    /// The state that groups set their cells in.
    blank: StateId,
    /// A cell that is open has the value of the first explanation of its part.
    store: Store,
    groups: Slab<Group>,
    claims: Claims,
    routes: Routes,
    cut: Vec<ConnectionId>,
    /// The groups that do not rest.
    open: Vec<GroupId>,
    /// Of those that do not, the ones that have nothing open and wait for others to rest.
    held: Vec<GroupId>,
    /// Of those that rest, the ones with several explanations.
    uncertain: BTreeSet<GroupId>,
    alarms: Alarms,
    /// The time of the latest event.
    now: Seen,
    /// The inputs that the latest output overtook in every explanation of its group.
    crossed: Option<(Option<GroupId>, usize)>,
}

impl Groups {
    /// The same explanations as the judge's, if it is at rest and they can be divided.
    pub(super) fn of(model: &mut Suspension, judge: &Judge, now: Seen) -> Result<Option<Self>, ModelError> {
        let Some(first) = judge.states().next() else { return Ok(None) };
        // The blank state shows the clients' places to coverage, so those have to be certain.
        let is_divisible = |state: StateId| {
            model.cells().is_divisible(state) && (state == first || model.places(state) == model.places(first))
        };
        if !judge.states().all(is_divisible) || !judge.is_at_rest(model)? {
            return Ok(None);
        }
        let blank = model.cells().blank(first);
        let Some(parts) = judge.divide(model, blank) else { return Ok(None) };
        let connections = model.outline().connections.len();
        let mut groups = Self {
            rules: judge.rules,
            blank,
            store: Store::new(model.without_starts(first)),
            groups: Slab::new(),
            claims: Claims::default(),
            routes: Routes::new(connections),
            cut: (0..connections).map(ConnectionId::new).filter(|&via| judge.is_cut(via)).collect(),
            open: Vec::new(),
            held: Vec::new(),
            uncertain: BTreeSet::new(),
            alarms: Alarms::default(),
            now,
            crossed: judge.remarks.crossed.map(|crossed| (None, crossed)),
        };
        parts.into_iter().for_each(|part| groups.add_resting(part, now));
        Ok(Some(groups))
    }

    /// A request that conflicts with no other waits unjudged for its reply, or for `catch_up`.
    pub(super) fn feed(
        &mut self,
        model: &mut Suspension,
        event: &Event,
        proofs: &mut Proofs,
    ) -> Result<Joined, ModelError> {
        self.crossed = None;
        self.now = event.at;
        if let Some(judge) = self.wake(model, event.at, proofs)? {
            return Ok(Some(judge));
        }
        let id = match event.kind {
            Kind::Abandoned { input, .. } => {
                let Some(footprint) = model.cells().input_footprint(input) else {
                    return self.feed_all(model, event, proofs);
                };
                let ids = self.claims.conflicts(&footprint);
                self.claim(model, &ids, footprint)
            }
            Kind::Sent { input, overlaps } => {
                let Some(footprint) = model.cells().input_footprint(input) else {
                    return self.feed_all(model, event, proofs);
                };
                self.rules.has_overlap |= overlaps;
                let id = self.route_input(model, input, footprint);
                let group = &mut self.groups[id.0];
                if group.events.is_empty() && group.parts.is_empty() && model.cells().replies(input) == Some(1) {
                    group.events.push(event.clone());
                    return Ok(None);
                }
                id
            }
            Kind::Received(via, ref labels) => {
                // An output that nobody asked for gets a group with no inputs, in which it fails.
                let id = self.routes.add_output(via).unwrap_or_else(|| self.merge(&[]));
                if self.exchange(model, id, labels, proofs) {
                    return Ok(None);
                }
                id
            }
            Kind::Silence if self.open.is_empty() => return Ok(None),
            // All that is open has to explain it, and a failure names all that was owed.
            Kind::Silence => self.merge(&self.open.clone()),
            Kind::Lapse => return self.advance_all(model, Some(event), proofs),
            Kind::Cut(via) => {
                self.cut.push(via);
                let Some(id) = self.routes.cut(via) else { return Ok(None) };
                id
            }
        };
        self.advance(model, id, Some(event), proofs)
    }

    fn feed_all(&mut self, model: &mut Suspension, event: &Event, proofs: &Proofs) -> Result<Joined, ModelError> {
        let mut whole = self.join_all(model, proofs)?;
        if !whole.is_over() {
            whole.feed(model, event, proofs)?;
        }
        Ok(Some(whole))
    }

    /// Judges the requests that have waited.
    pub(super) fn catch_up(&mut self, model: &mut Suspension, proofs: &mut Proofs) -> Result<Joined, ModelError> {
        self.advance_all(model, None, proofs)
    }

    /// The recording has ended. Gives the judge of a group that has an output left to explain.
    pub(super) fn end(&mut self, model: &mut Suspension, now: Seen, proofs: &mut Proofs) -> Result<Joined, ModelError> {
        for id in self.open.clone() {
            let mut judge = self.take_judge(model, id, proofs)?;
            judge.cut_all(model, now, proofs)?;
            judge.remarks.unspecified = None;
            if judge.has_failed() {
                return Ok(Some(self.concluded(model, id, judge)));
            }
            judge.prove(proofs);
            self.rest(model, id, judge, now);
        }
        Ok(None)
    }

    /// The group of an input: a new one, or all that it conflicts with, made one.
    fn route_input(&mut self, model: &mut Suspension, input: LabelId, footprint: Footprint) -> GroupId {
        let via = model.labels().connection(input);
        let mut ids = self.claims.conflicts(&footprint);
        ids.extend(self.routes.group(via).filter(|group| !ids.contains(group)));
        let id = self.claim(model, &ids, footprint);
        self.groups[id.0].senders |= 1 << via.index();
        self.routes.add_input(via, id, model.cells().replies(input));
        id
    }

    /// One open group in place of these, which has these cells too.
    fn claim(&mut self, model: &mut Suspension, ids: &[GroupId], footprint: Footprint) -> GroupId {
        let id = self.merge(ids);
        self.claims.add(id, &footprint);
        let group = &mut self.groups[id.0];
        if let Some(judge) = &mut group.judge {
            let new = footprint.cells().filter(|&cell| group.footprint.cells().all(|known| known != cell));
            let contents: Vec<_> = new.map(|cell| self.store.content(model, cell)).collect();
            if !contents.is_empty() {
                judge.widen(model, &contents);
            }
        }
        group.footprint.add(footprint);
        id
    }

    /// One open group in place of these.
    fn merge(&mut self, ids: &[GroupId]) -> GroupId {
        if let [only] = *ids
            && !self.groups[only.0].events.is_empty()
        {
            return only;
        }
        let mut footprint = Footprint::default();
        let groups = ids.iter().map(|&id| self.remove(id)).inspect(|group| footprint.add(group.footprint.clone()));
        let merged = if ids.is_empty() { Group::default() } else { Group::of_all(groups) };
        let id = GroupId(self.groups.vacant_key());
        if !ids.is_empty() {
            self.claims.add(id, &footprint);
            self.routes.redirect(ids, id);
        }
        self.groups.insert(Group { footprint, ..merged });
        self.open.push(id);
        id
    }

    fn remove(&mut self, id: GroupId) -> Group {
        let group = self.groups.remove(id.0);
        self.claims.remove(id, &group.footprint);
        self.held.retain(|&held| held != id);
        match self.open.iter().rposition(|&open| open == id) {
            Some(index) => _ = self.open.remove(index),
            None => {
                self.uncertain.remove(&id);
                self.alarms.cancel(id);
            }
        }
        group
    }

    /// Takes the reply to a request that has waited alone, if that is a plain matter.
    fn exchange(&mut self, model: &mut Suspension, id: GroupId, reply: &[LabelId], proofs: &mut Proofs) -> bool {
        let group = &self.groups[id.0];
        let ([Event { kind: Kind::Sent { input, .. }, .. }], [], None) =
            (&group.events[..], &group.parts[..], &group.judge)
        else {
            return false;
        };
        let mut contents: SmallVec<[_; 2]> =
            group.footprint.cells().map(|cell| self.store.content(model, cell)).collect();
        let Some(transition) = model.cells().exchange(self.blank, &mut contents, *input, reply) else { return false };
        proofs.prove(model.outline().transition_mark(transition));
        contents.into_iter().take(group.footprint.writes.len()).for_each(|content| self.store.write(content));
        self.remove(id);
        true
    }

    fn take_judge(&mut self, model: &mut Suspension, id: GroupId, proofs: &Proofs) -> Result<Box<Judge>, ModelError> {
        self.held.retain(|&held| held != id);
        if let Some(mut judge) = self.groups[id.0].judge.take() {
            judge.rules = self.rules;
            return Ok(judge);
        }
        let group = &self.groups[id.0];
        let contents: Vec<_> = group.footprint.cells().map(|cell| self.store.content(model, cell)).collect();
        let start = model.cells().set(self.blank, &contents);
        group.replay(model, self.rules, start, proofs)
    }

    pub(super) fn join_all(&mut self, model: &mut Suspension, proofs: &Proofs) -> Result<Box<Judge>, ModelError> {
        let start = self.store.state(model);
        let mut judge = Group::of_all(self.groups.drain()).replay(model, self.rules, start, proofs)?;
        self.cut.iter().for_each(|&via| judge.cut(via));
        Ok(judge)
    }

    fn advance_all(
        &mut self,
        model: &mut Suspension,
        event: Option<&Event>,
        proofs: &mut Proofs,
    ) -> Result<Joined, ModelError> {
        for id in GroupIds::from_slice(&self.open) {
            // It may have been merged since.
            let Some(group) = self.groups.get(id.0).filter(|group| !group.events.is_empty()) else { continue };
            if (event.is_some() || group.judge.is_none() || self.lags(model, id))
                && let Some(judge) = self.advance(model, id, event, proofs)?
            {
                return Ok(Some(judge));
            }
        }
        Ok(None)
    }

    /// Whether a timer of an open group may have fired since its latest event.
    fn lags(&self, model: &Suspension, id: GroupId) -> bool {
        let latest = self.groups[id.0].events.last();
        model.outline().has_timers && latest.is_some_and(|event| event.at.latest < self.now.latest)
    }

    /// Judges all that an open group has, and then this event.
    fn advance(
        &mut self,
        model: &mut Suspension,
        id: GroupId,
        event: Option<&Event>,
        proofs: &mut Proofs,
    ) -> Result<Joined, ModelError> {
        let mut judge = self.take_judge(model, id, proofs)?;
        if let Some(event) = event
            && !judge.is_over()
        {
            judge.feed(model, event, proofs)?;
            // A request that has just been lost is followed through at once, so that its group can rest.
            if matches!(event.kind, Kind::Cut(_)) {
                judge.update(model, event.at, proofs)?;
            }
            self.crossed = judge.remarks.crossed.map(|crossed| (Some(id), crossed));
            self.groups[id.0].events.push(event.clone());
        } else if !judge.is_over() && self.lags(model, id) {
            judge.update(model, self.now, proofs)?;
        }
        if judge.is_over() {
            return self.rule(model, id, judge, proofs);
        }
        judge.prove(proofs);
        let is_at_rest = judge.is_at_rest(model)?;
        self.groups[id.0].judge = Some(judge);
        if is_at_rest {
            self.routes.end(id);
            self.held.push(id);
            self.release(model);
        }
        Ok(None)
    }

    /// Rests the held groups that can. A lost input must not rest as a part while an earlier input of its
    /// connection may be judged again, since the part would bring the connection in as cut.
    fn release(&mut self, model: &mut Suspension) {
        let mut free = GroupIds::from_slice(&self.held);
        while !self.cut.is_empty() {
            let others = self.open.iter().filter(|id| !free.contains(id));
            let senders = others.fold(0, |senders, id| senders | self.groups[id.0].senders);
            let count = free.len();
            free.retain(|id| {
                self.groups[id.0].judge.as_ref().is_some_and(|judge| judge.lost_connections() & senders == 0)
            });
            if free.len() == count {
                break;
            }
        }
        for id in free {
            let group = &mut self.groups[id.0];
            if let Some(now) = group.events.last().map(|event| event.at)
                && let Some(judge) = group.judge.take()
            {
                self.rest(model, id, judge, now);
            }
        }
    }

    /// A judge that is over gives the ruling, or else has to go on together with its rivals.
    fn rule(
        &mut self,
        model: &mut Suspension,
        id: GroupId,
        judge: Box<Judge>,
        proofs: &mut Proofs,
    ) -> Result<Joined, ModelError> {
        let mut ids = self.rivals(model, id, &judge, proofs)?;
        if ids.is_empty() {
            return Ok(Some(self.concluded(model, id, judge)));
        }
        ids.push(id);
        let merged = self.merge(&ids);
        self.advance(model, merged, None, proofs)
    }

    /// The open groups that could overturn a judge's ruling. Anything may follow an unspecified input, also
    /// in other cells, so it matters whether that or a wrong output came first.
    fn rivals(
        &mut self,
        model: &mut Suspension,
        own: GroupId,
        over: &Judge,
        proofs: &Proofs,
    ) -> Result<GroupIds, ModelError> {
        let mut rivals = GroupIds::new();
        for id in self.open.clone().into_iter().filter(|&id| id != own) {
            let mut judge = self.take_judge(model, id, proofs)?;
            let is_rival = if over.remarks.unspecified.is_some() {
                judge.has_unexplained_output()
            } else {
                if !judge.is_over() {
                    judge.cut_all(model, self.now, proofs)?;
                }
                judge.remarks.unspecified.is_some()
            };
            if is_rival {
                rivals.push(id);
            }
        }
        Ok(rivals)
    }

    /// Makes whole states of those in which the judge got stuck.
    fn concluded(&mut self, model: &mut Suspension, id: GroupId, mut judge: Box<Judge>) -> Box<Judge> {
        let whole = self.store.state(model);
        for stuck in &mut judge.remarks.stuck {
            stuck.state = self.groups[id.0].graft(model, stuck.state, whole);
        }
        judge
    }

    /// Puts parts in the place of a group whose judge is at rest.
    fn rest(&mut self, model: &mut Suspension, id: GroupId, judge: Box<Judge>, now: Seen) {
        let (Some(first), Some(parts)) = (judge.states().next(), judge.divide(model, self.blank)) else {
            self.groups[id.0].judge = Some(judge);
            return;
        };
        let group = self.remove(id);
        contents(model, first, &group.footprint.writes).into_iter().for_each(|content| self.store.write(content));
        self.routes.end(id);
        parts.into_iter().for_each(|part| self.add_resting(part, now));
    }

    fn add_resting(&mut self, part: Part, now: Seen) {
        let id = GroupId(self.groups.vacant_key());
        self.claims.add(id, &part.footprint);
        self.alarms.set(id, &part, now);
        if part.states().len() > 1 {
            self.uncertain.insert(id);
        }
        self.groups.insert(Group { footprint: part.footprint.clone(), parts: vec![part], ..Group::default() });
    }

    /// Lets the resting timers fire that may have by now.
    fn wake(&mut self, model: &mut Suspension, now: Seen, proofs: &mut Proofs) -> Result<Joined, ModelError> {
        for id in self.alarms.due(now) {
            let id = self.merge(&[id]);
            let mut judge = self.take_judge(model, id, proofs)?;
            judge.update(model, now, proofs)?;
            // The timer causes no output, but a lost input may be unspecified after it.
            if !judge.is_over() {
                judge.prove(proofs);
                self.rest(model, id, judge, now);
            } else if let Some(judge) = self.rule(model, id, judge, proofs)? {
                return Ok(Some(judge));
            }
        }
        Ok(None)
    }

    /// As `Judge::renumber`.
    pub(super) fn renumber(&mut self, state: &mut impl FnMut(&mut StateId), label: &mut impl FnMut(&mut LabelId)) {
        state(&mut self.blank);
        state(&mut self.store.base);
        for (_, group) in &mut self.groups {
            group.parts.iter_mut().for_each(|part| part.renumber(state, label));
            group.events.iter_mut().flat_map(Event::labels_mut).for_each(&mut *label);
            group.judge.iter_mut().for_each(|judge| judge.renumber(state, label));
        }
    }
}
