//! The steps that an explanation can take, and whether it is worth keeping.

use std::{sync::Arc, time::Duration};

use joust_core::{ConnectionId, LabelId, ModelError};
use joust_model::{Info, Suspension};
use smallvec::SmallVec;

use super::{Attempt, Candidate, Judge, Marks, Remarks, Stray, marked, speaks};
use crate::{
    referee::{
        streams::{Direction, Head, Item, Seen, StreamId},
        timing::{ROUNDING, Span, Timing},
    },
    settings::{Silences, Timeouts},
};

const MAX_CANDIDATES: usize = 100_000;

impl Judge {
    /// Breadth first, so that an explanation with fewer lost inputs is found before those that it dominates.
    pub(super) fn spread(&mut self, model: &mut Suspension, now: Seen, known: &[bool]) -> Result<(), ModelError> {
        self.remarks = Remarks::default();
        self.spent.clear();
        if self.streams.has_lost_inputs() {
            self.candidates.keys().cloned().collect::<Vec<_>>().iter().for_each(|candidate| _ = self.admit(candidate));
        }
        self.agenda.clear();
        self.agenda.extend(0..self.candidates.len());
        while let Some(index) = self.agenda.pop_front() {
            self.expand(model, index, now, known)?;
        }
        Ok(())
    }

    /// Notes which lost inputs a candidate has used up. It is of no use if another is like it but for having used fewer.
    fn admit(&mut self, candidate: &Candidate) -> bool {
        let (spent, taken) = self.streams.spent(&candidate.taken);
        let others = self
            .spent
            .entry(Candidate { state: candidate.state, taken, timing: candidate.timing.clone() })
            .or_default();
        let is_dominated = others.iter().any(|&other| other != spent && other & spent == other);
        if !is_dominated && !others.contains(&spent) {
            others.retain(|&other| other & spent != spent);
            others.push(spent);
        }
        !is_dominated
    }

    pub(super) fn is_dominated(&self, candidate: &Candidate) -> bool {
        if self.spent.is_empty() {
            return false;
        }
        let (spent, taken) = self.streams.spent(&candidate.taken);
        self.spent
            .get(&Candidate { state: candidate.state, taken, timing: candidate.timing.clone() })
            .is_some_and(|best| !best.contains(&spent))
    }

    /// Whether a message of `stream` can come next, ahead of all earlier ones that are left.
    pub(super) fn may_go_first(
        &self,
        heads: &[Head<'_>],
        info: &Info,
        stream: StreamId,
        order: usize,
        clock: Duration,
    ) -> bool {
        let is_delivery = !stream.is_input() && info.delivers >> stream.via.index() & 1 == 1;
        heads.iter().filter(|earlier| earlier.item.order < order).all(|earlier| {
            let is_within = |is_patient: bool| {
                let window =
                    if is_patient { self.timeouts.response.max(self.timeouts.race) } else { self.timeouts.race };
                clock.saturating_sub(earlier.item.at.clock) <= window
            };
            match (earlier.stream.direction, stream.direction) {
                _ if earlier.stream == stream => false,
                _ if earlier.is_lost => true,
                // The tester had read that output before it sent this input.
                (Direction::Output, Direction::Input) => false,
                (Direction::Input, Direction::Input) => is_within(earlier.item.is_patient),
                (Direction::Input, Direction::Output) => {
                    info.busy || (!self.inputs_win && is_within(earlier.item.is_patient || is_delivery))
                }
                (Direction::Output, Direction::Output) => is_within(is_delivery || (info.busy && self.has_overlap)),
            }
        })
    }

    fn expand(&mut self, model: &mut Suspension, index: usize, now: Seen, known: &[bool]) -> Result<(), ModelError> {
        let Some((from, marks)) = self
            .candidates
            .get_index(index)
            .filter(|found| !self.is_dominated(found.0))
            .map(|(a, b)| (a.clone(), b.clone()))
        else {
            return Ok(());
        };
        let (info, heads) = (model.info(from.state)?, self.streams.heads(&from.taken));
        let is_ready = |head: &&Head<'_>| {
            !(info.busy && head.stream.is_input())
                && self.may_go_first(&heads, &info, head.stream, head.item.order, head.item.at.clock)
        };
        let ready: SmallVec<[_; 2]> =
            heads.iter().filter(is_ready).map(|head| (head.stream, head.item.clone())).collect();
        let outputs = || heads.iter().filter(|head| !head.stream.is_input());
        let ripe_by = outputs().map(|head| head.item.at.latest).fold(now.latest, Duration::min);
        let is_unheard = |via: ConnectionId| self.streams.is_cut(via) && outputs().all(|head| head.stream.via != via);
        let unheard = self
            .streams
            .connections()
            .filter(|&via| info.busy && speaks(&info, via) && is_unheard(via))
            .collect::<SmallVec<[_; 1]>>();
        drop(heads);

        let last = from.timing.as_ref().map(|timing| timing.last).unwrap_or_default();
        let attempt = |span| Attempt { from: &from, marks: &marks, span, is_timeout: false };
        if info.hidden {
            self.moves.clear();
            model.after(from.state, LabelId::TAU, &mut self.moves)?;
            self.follow(model, &attempt(last), known)?;
        }
        if !unheard.is_empty() {
            self.moves.clear();
            model.reactions(from.state, &mut self.moves)?;
            self.moves
                .retain(|step| step.label.is_output() && unheard.contains(&model.labels().connection(step.label)));
            self.follow(model, &attempt(Span { to: now.latest, ..last }), known)?;
        }
        for timer in from.timing.iter().filter(|_| !info.busy).flat_map(|timing| timing.ripe(ripe_by)) {
            self.moves.clear();
            for own in model.timers(from.state).iter().filter(|own| own.id == timer.id) {
                model.expire(from.state, own, &mut self.moves)?;
            }
            self.follow(model, &Attempt { is_timeout: true, ..attempt(timer.fires) }, known)?;
        }
        ready.iter().try_for_each(|(stream, item)| self.take(model, &attempt(last), &info, *stream, item, known))
    }

    /// Accounts for one message.
    fn take(
        &mut self,
        model: &mut Suspension,
        before: &Attempt<'_>,
        info: &Info,
        stream: StreamId,
        item: &Item,
        known: &[bool],
    ) -> Result<(), ModelError> {
        let (state, Timeouts { race, response, .. }) = (before.from.state, self.timeouts);
        let span = match stream.direction {
            Direction::Input if item.is_patient && !model.labels().is_request(item.labels[0]) => {
                Span { from: item.at.earliest, to: item.at.latest + response }
            }
            Direction::Input => Span { from: item.at.earliest, to: item.at.latest + race },
            Direction::Output if info.busy || info.delivers != 0 => Span { from: before.span.from, to: item.at.latest },
            Direction::Output => {
                Span { from: before.span.from.max(item.at.earliest.saturating_sub(race)), to: item.at.latest }
            }
        };
        let timing = before.from.timing.as_ref();
        if !info.busy && timing.is_some_and(|timing| timing.is_overdue(span.from)) {
            return Ok(());
        }
        self.moves.clear();
        item.labels.iter().try_for_each(|&label| model.after(state, label, &mut self.moves))?;
        if timing.is_some() {
            self.moves.retain(|step| {
                model.least_delay(step.rule).is_none_or(|delay| before.span.from + delay <= item.at.latest + ROUNDING)
            });
        }
        let mut next = before.from.clone();
        next.taken[stream.index()] += 1;
        let is_taken = self.follow(model, &Attempt { from: &next, span, ..*before }, known)?;
        let explains_all = self.streams.left(&next.taken, Direction::Output) == 0;
        if stream.is_input() && !is_taken && !model.allows(state, item.labels[0])? {
            let better = self.remarks.unspecified.filter(|known| known.explains_all);
            self.remarks.unspecified = better.or(Some(Stray { input: item.labels[0], explains_all }));
        } else if !stream.is_input() && is_taken && explains_all {
            let crossed = self.streams.left(&next.taken, Direction::Input);
            self.remarks.crossed = Some(self.remarks.crossed.map_or(crossed, |fewest| fewest.min(crossed)));
        }
        Ok(())
    }

    /// Adds the candidates that `self.moves` lead to, and tells whether there are any.
    pub(super) fn follow(
        &mut self,
        model: &mut Suspension,
        attempt: &Attempt<'_>,
        known: &[bool],
    ) -> Result<bool, ModelError> {
        for position in 0..self.moves.len() {
            let step = self.moves[position];
            let timing = attempt.from.timing.as_ref().map(|timing| {
                Arc::new(Timing {
                    is_timeout: attempt.is_timeout,
                    ..timing.after(model, &step, attempt.span, self.timeouts.tolerance)
                })
            });
            let next = Candidate { state: step.to, taken: attempt.from.taken.clone(), timing };
            if !self.spent.is_empty() && !self.admit(&next) {
                continue;
            }
            let marks = marked(model, attempt.marks.clone(), &step, known)?;
            let entry = self.candidates.entry(next);
            let (index, mut changed) = (entry.index(), true);
            let merge = |common: &mut Marks| {
                let before = common.len();
                common.retain(|mark| marks.contains(mark));
                changed = common.len() < before;
            };
            entry.and_modify(merge).or_insert_with(|| marks.clone());
            if changed {
                self.agenda.push_back(index);
            }
        }
        if self.candidates.len() > MAX_CANDIDATES {
            return Err(ModelError::Limit { what: "explanations of one trace", limit: MAX_CANDIDATES });
        }
        Ok(!self.moves.is_empty())
    }

    /// A candidate that is behind matters only if a message or a timer yet to come can go first.
    /// Otherwise its successors say all that it does.
    pub(super) fn is_alive(
        &self,
        model: &mut Suspension,
        candidate: &Candidate,
        now: Seen,
    ) -> Result<bool, ModelError> {
        let (info, heads) = (model.info(candidate.state)?, self.streams.heads(&candidate.taken));
        if info.hidden && model.is_transient(candidate.state)? {
            return Ok(false);
        }
        let can_speak = |via: ConnectionId| speaks(&info, via) && !self.streams.is_cut(via);
        if info.busy && info.speaks != 0 && !info.listens && !self.streams.connections().any(can_speak) {
            return Ok(false);
        }
        let timing = candidate.timing.as_deref().filter(|_| !info.busy);
        if heads.iter().all(|head| head.is_lost) {
            // An output that it made in time may still be on its way.
            let in_flight = if info.delivers != 0 {
                self.timeouts.response
            } else if info.speaks != 0 {
                self.timeouts.race
            } else {
                Duration::ZERO
            };
            return Ok(timing.is_none_or(|timing| !timing.is_overdue(now.earliest.saturating_sub(in_flight))));
        }
        let may_be_next = |stream: StreamId| self.may_go_first(&heads, &info, stream, usize::MAX, now.clock);
        let is_open = |head: &Head<'_>| {
            let window = if head.item.is_patient { self.timeouts.response } else { self.timeouts.race };
            head.stream.is_input() && now.clock.saturating_sub(head.item.at.clock) <= window
        };
        let awaits_timer = timing
            .is_some_and(|timing| timing.running.iter().any(|timer| timer.fires.from > now.latest))
            && heads.iter().all(is_open);
        // A crash, or a close in a recording, may yet cut the inputs off.
        let may_be_cut = model.outline().has_crashes || self.timeouts.silences != Silences::Observed;
        Ok(awaits_timer
            || (may_be_cut && !info.busy && heads.iter().all(|head| head.is_lost || is_open(head)))
            || self.streams.connections().any(|via| {
                (can_speak(via) && may_be_next(StreamId::output(via)))
                    || (!info.busy && !self.streams.is_cut(via) && may_be_next(StreamId::input(via)))
            }))
    }
}
