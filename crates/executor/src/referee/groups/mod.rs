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

mod claims;
mod position;
mod store;

use std::{collections::BTreeSet, time::Duration};

use joust_core::{ConnectionId, LabelId, ModelError, StateId};
use joust_model::{Footprint, Suspension};
use slab::Slab;
use smallvec::SmallVec;

use self::{
    claims::{Claims, GroupId, GroupIds},
    store::Store,
};
use super::{
    event::{Event, Kind, Seen},
    judge::{Judge, Part, Rules, contents},
    proofs::Proofs,
};

#[derive(Clone, Default)]
struct Group {
    footprint: Footprint,
    /// What was open about its cells before the first event. The other cells were as the store has them.
    parts: Vec<Part>,
    /// None while it rests.
    events: SmallVec<[Event; 1]>,
    /// After those events, unless they have yet to be judged.
    judge: Option<Box<Judge>>,
    /// While it rests: the next moment at which one of its timers may fire.
    ripens: Option<Duration>,
}

/// The group that a connection's next output belongs to.
#[derive(Clone, Copy)]
struct Route {
    group: GroupId,
    /// If they cannot be counted, the route lasts until the group rests.
    replies_left: Option<usize>,
}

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
    /// By connection.
    routes: Vec<Option<Route>>,
    cut: Vec<ConnectionId>,
    /// The groups that do not rest.
    open: Vec<GroupId>,
    /// Of those that do: the ones with several explanations, and the ones with timers by when they are due.
    uncertain: BTreeSet<GroupId>,
    ripening: BTreeSet<(Duration, GroupId)>,
    deadlines: BTreeSet<(Duration, GroupId)>,
    /// The inputs that the latest output overtook in every explanation of its group.
    crossed: Option<(GroupId, usize)>,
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
            routes: vec![None; connections],
            cut: (0..connections).map(ConnectionId::new).filter(|&via| judge.is_cut(via)).collect(),
            open: Vec::new(),
            uncertain: BTreeSet::new(),
            ripening: BTreeSet::new(),
            deadlines: BTreeSet::new(),
            crossed: judge.remarks.crossed.map(|crossed| (GroupId(usize::MAX), crossed)),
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
        if let Some(judge) = self.wake(model, event.at, proofs)? {
            return Ok(Some(judge));
        }
        let id = match event.kind {
            Kind::Sent { input, overlaps } => {
                let Some(footprint) = model.cells().input_footprint(input) else {
                    let mut whole = self.join_all(model, proofs)?;
                    if !whole.is_over() {
                        whole.feed(model, event, proofs)?;
                    }
                    return Ok(Some(whole));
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
                let id = self.route_output(via);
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
                if self.routes[via.index()].take().is_none() {
                    return Ok(None);
                }
                // What is lost must not rest as a part while earlier inputs of its connection may be judged again.
                let has_input = |event: &Event| matches!(event.kind, Kind::Sent { input, .. } if model.labels().connection(input) == via);
                let ids: GroupIds = self
                    .open
                    .iter()
                    .copied()
                    .filter(|id| self.groups[id.0].events.iter().rev().any(has_input))
                    .collect();
                self.merge(&ids)
            }
        };
        self.advance(model, id, Some(event), proofs)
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
        let route = self.routes[via.index()];
        let mut ids = self.claims.conflicts(&footprint);
        ids.extend(route.map(|route| route.group).filter(|group| !ids.contains(group)));
        let id = self.merge(&ids);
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
        let earlier = route.map_or(Some(0), |route| route.replies_left);
        let own = model.cells().replies(input).filter(|&replies| replies > 0);
        let replies_left = earlier.zip(own).map(|(earlier, own)| earlier + own);
        self.routes[via.index()] = Some(Route { group: id, replies_left });
        id
    }

    /// An output that nobody asked for gets a group with no inputs, in which it fails.
    fn route_output(&mut self, via: ConnectionId) -> GroupId {
        let slot = &mut self.routes[via.index()];
        let Some(Route { group, replies_left }) = *slot else { return self.merge(&[]) };
        *slot = (replies_left != Some(1)).then(|| Route { group, replies_left: replies_left.map(|left| left - 1) });
        group
    }

    /// One open group in place of these.
    fn merge(&mut self, ids: &[GroupId]) -> GroupId {
        if let [only] = *ids
            && !self.groups[only.0].events.is_empty()
        {
            return only;
        }
        let mut merged = Group::default();
        for &id in ids {
            let group = self.remove(id);
            merged.footprint.add(group.footprint);
            merged.parts.extend(group.parts);
            merged.events.extend(group.events);
        }
        merged.order_events();
        let id = GroupId(self.groups.insert(merged));
        self.open.push(id);
        if !ids.is_empty() {
            self.claims.add(id, &self.groups[id.0].footprint);
            self.routes
                .iter_mut()
                .flatten()
                .filter(|route| ids.contains(&route.group))
                .for_each(|route| route.group = id);
        }
        id
    }

    fn remove(&mut self, id: GroupId) -> Group {
        let group = self.groups.remove(id.0);
        self.claims.remove(id, &group.footprint);
        match self.open.iter().rposition(|&open| open == id) {
            Some(index) => _ = self.open.remove(index),
            None => {
                self.uncertain.remove(&id);
                group.ripens.into_iter().for_each(|at| _ = self.ripening.remove(&(at, id)));
                group.parts.iter().filter_map(Part::deadline).for_each(|at| _ = self.deadlines.remove(&(at, id)));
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

    /// The judge after the events of a group. In `start`, its cells are as the store has them.
    fn replay(
        &self,
        model: &mut Suspension,
        group: &Group,
        start: StateId,
        proofs: &Proofs,
    ) -> Result<Box<Judge>, ModelError> {
        let mut judge = Box::new(Judge::at(model, self.rules, start));
        group.parts.iter().try_for_each(|part| judge.multiply(model, part))?;
        for event in &group.events {
            if !judge.is_over() {
                judge.feed(model, event, proofs)?;
            }
        }
        Ok(judge)
    }

    fn take_judge(&mut self, model: &mut Suspension, id: GroupId, proofs: &Proofs) -> Result<Box<Judge>, ModelError> {
        if let Some(mut judge) = self.groups[id.0].judge.take() {
            judge.rules = self.rules;
            return Ok(judge);
        }
        let group = &self.groups[id.0];
        let contents: Vec<_> = group.footprint.cells().map(|cell| self.store.content(model, cell)).collect();
        let start = model.cells().set(self.blank, &contents);
        self.replay(model, group, start, proofs)
    }

    fn join_all(&mut self, model: &mut Suspension, proofs: &Proofs) -> Result<Box<Judge>, ModelError> {
        let mut all = Group::default();
        for group in self.groups.drain() {
            all.parts.extend(group.parts);
            all.events.extend(group.events);
        }
        all.order_events();
        // The parts that are certain come first, while there is one explanation to add them to.
        all.parts.sort_by_key(|part| part.states().len());
        let start = self.store.state(model);
        let mut judge = self.replay(model, &all, start, proofs)?;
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
            if (event.is_some() || self.groups[id.0].judge.is_none())
                && let Some(judge) = self.advance(model, id, event, proofs)?
            {
                return Ok(Some(judge));
            }
        }
        Ok(None)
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
        if let Some(event) = event.filter(|_| !judge.is_over()) {
            judge.feed(model, event, proofs)?;
            // A request that has just been lost is followed through at once, so that its group can rest.
            if matches!(event.kind, Kind::Cut(_)) {
                judge.update(model, event.at, proofs)?;
            }
            self.crossed = judge.remarks.crossed.map(|crossed| (id, crossed));
            self.groups[id.0].events.push(event.clone());
        }
        if judge.has_failed()
            && let Some(unspecified) = self.find_unspecified(model, id, proofs)?
        {
            return Ok(Some(unspecified));
        }
        if judge.is_over() {
            return Ok(Some(self.concluded(model, id, judge)));
        }
        judge.prove(proofs);
        let group = &mut self.groups[id.0];
        match group.events.last().map(|event| event.at) {
            Some(now) if judge.is_at_rest(model)? => self.rest(model, id, judge, now),
            _ => group.judge = Some(judge),
        }
        Ok(None)
    }

    /// Among the requests that have waited, one after which anything may follow.
    fn find_unspecified(
        &mut self,
        model: &mut Suspension,
        failed: GroupId,
        proofs: &Proofs,
    ) -> Result<Joined, ModelError> {
        for id in self.open.clone().into_iter().filter(|&id| id != failed) {
            let judge = self.take_judge(model, id, proofs)?;
            if judge.remarks.unspecified.is_some() {
                return Ok(Some(judge));
            }
        }
        Ok(None)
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
        self.routes.iter_mut().for_each(|route| _ = route.take_if(|route| route.group == id));
        parts.into_iter().for_each(|part| self.add_resting(part, now));
    }

    fn add_resting(&mut self, part: Part, now: Seen) {
        let id = GroupId(self.groups.vacant_key());
        let ripens = part.ripens(now.latest);
        self.claims.add(id, &part.footprint);
        self.ripening.extend(ripens.map(|at| (at, id)));
        self.deadlines.extend(part.deadline().map(|at| (at, id)));
        if part.states().len() > 1 {
            self.uncertain.insert(id);
        }
        self.groups.insert(Group { footprint: part.footprint.clone(), parts: vec![part], ripens, ..Group::default() });
    }

    /// Lets the resting timers fire that may have by now.
    fn wake(&mut self, model: &mut Suspension, now: Seen, proofs: &mut Proofs) -> Result<Joined, ModelError> {
        let ripe = self.ripening.iter().take_while(|alarm| alarm.0 <= now.latest);
        let overdue = self.deadlines.iter().take_while(|alarm| alarm.0 < now.earliest);
        let mut due: Vec<_> = ripe.chain(overdue).map(|alarm| alarm.1).collect();
        due.sort_unstable();
        due.dedup();
        for id in due {
            let id = self.merge(&[id]);
            let mut judge = self.take_judge(model, id, proofs)?;
            judge.update(model, now, proofs)?;
            // The timer causes no output, but a lost input may be unspecified after it.
            if judge.is_over() {
                return Ok(Some(judge));
            }
            judge.prove(proofs);
            self.rest(model, id, judge, now);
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

impl Group {
    /// Silences and lapses go to several groups, and are kept once.
    fn order_events(&mut self) {
        let place = |event: &Event| (event.order, matches!(event.kind, Kind::Cut(_)));
        self.events.sort_by_key(place);
        self.events.dedup_by_key(|event| place(event));
    }

    /// The state `onto`, with this group's cells and any open request as in one of its own states.
    fn graft(&self, model: &mut Suspension, own: StateId, onto: StateId) -> StateId {
        let contents = contents(model, own, &self.footprint.writes);
        let state = model.cells().set(onto, &contents);
        if model.info(own).is_ok_and(|info| info.busy) { model.cells().with_open_request(state, own) } else { state }
    }
}
