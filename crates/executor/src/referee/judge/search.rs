//! The steps that an explanation can take, and whether it is worth keeping.

use std::{sync::Arc, time::Duration};

use joust_core::{ConnectionId, LabelId, ModelError, Move};
use joust_model::{Commutes, Effect, Info, Suspension};
use smallvec::SmallVec;

use super::{
    Judge, Remarks, Stray,
    answers::finds_no_call,
    explanation::{Explanation, MAX_EXPLANATIONS, TOO_MANY, add},
    overwrites::variants,
    speaks,
};
use crate::{
    referee::{
        event::Seen,
        proofs::{Marks, Proofs, UNLIKELY, insert},
        streams::{Direction, Head, Item, StreamId},
        timing::{ROUNDING, Span, Timing},
    },
    settings::{Silences, Timeouts},
};

/// Later than any recording ends.
const NEVER: Duration = Duration::from_secs(1 << 48);

/// One step that an explanation can try.
pub(super) struct Attempt<'a> {
    pub from: &'a Explanation,
    pub marks: &'a Marks,
    /// When it is taken, in real time.
    pub span: Span,
    pub is_timeout: bool,
}

fn delivers(info: &Info, stream: StreamId) -> bool {
    !stream.is_input() && info.delivers >> stream.via.index() & 1 == 1
}

/// The connections whose bits are set.
fn each(mut bits: u64) -> impl Iterator<Item = ConnectionId> {
    std::iter::from_fn(move || {
        let lowest = (bits != 0).then(|| ConnectionId::new(bits.trailing_zeros() as usize))?;
        bits &= bits - 1;
        Some(lowest)
    })
}

impl Judge {
    /// Breadth first, so that an explanation with fewer lost inputs is found before those that it dominates.
    pub(super) fn spread(&mut self, model: &mut Suspension, now: Seen, proofs: &Proofs) -> Result<(), ModelError> {
        self.remarks = Remarks::default();
        self.spent.clear();
        if !self.streams.lost().is_empty() {
            self.defer_overwrites(model)?;
            let all: Vec<_> = self.explanations.keys().cloned().collect();
            all.iter().for_each(|explanation| _ = self.admit(explanation));
        }
        self.agenda.clear();
        self.agenda.extend(0..self.explanations.len());
        while let Some(index) = self.agenda.pop_front() {
            self.expand(model, index, now, proofs)?;
        }
        Ok(())
    }

    /// Whether a message of `stream` can come next, ahead of all earlier ones that are left and not lost.
    pub(super) fn may_go_first(
        &self,
        heads: &[Head<'_>],
        info: &Info,
        stream: StreamId,
        order: usize,
        clock: Duration,
    ) -> bool {
        let Timeouts { race, response, .. } = self.rules.timeouts;
        let is_delivery = delivers(info, stream);
        heads.iter().filter(|earlier| earlier.item.order < order).all(|earlier| {
            let is_within = |is_patient: bool| {
                clock.saturating_sub(earlier.item.at.clock) <= if is_patient { response.max(race) } else { race }
            };
            match (earlier.stream.direction, stream.direction) {
                _ if earlier.stream == stream => false,
                // The tester had read that output before it sent this input.
                (Direction::Output, Direction::Input) => false,
                (Direction::Input, Direction::Input) => is_within(earlier.item.is_patient),
                (Direction::Input, Direction::Output) => {
                    info.busy || (!self.rules.inputs_win && is_within(earlier.item.is_patient || is_delivery))
                }
                (Direction::Output, Direction::Output) => {
                    is_within(is_delivery || (info.busy && self.rules.has_overlap))
                }
            }
        })
    }

    fn expand(&mut self, model: &mut Suspension, index: usize, now: Seen, proofs: &Proofs) -> Result<(), ModelError> {
        let Some((from, notes)) = self.explanations.get_index(index) else { return Ok(()) };
        let info = model.info(from.state)?;
        let heads = self.streams.heads(&from.taken);
        let is_ready = |head: &Head<'_>| {
            let can_be_taken = !info.busy || (!head.stream.is_input() && speaks(&info, head.stream.via));
            can_be_taken && self.may_go_first(&heads, &info, head.stream, head.item.order, head.item.at.clock)
        };
        let owned = |head: Head<'_>| (head.stream, head.item.clone());
        let mut ready: SmallVec<[_; 2]> = heads.iter().copied().filter(is_ready).map(owned).collect();
        let tried_until = notes.tried_until;
        let is_new = |(stream, item): &(StreamId, Item)| stream.is_input() && item.order >= tried_until;
        // With timers, a lost input may start one later than it could before.
        let tries_lost = !notes.has_tried_lost || from.timing.is_some();
        let mut waiting = Vec::new();
        if !info.busy && !self.streams.lost().is_empty() && (tries_lost || ready.iter().any(is_new)) {
            let lost = self.lost_inputs(model, from, is_ready)?;
            waiting = lost.on_demand;
            if tries_lost {
                ready.extend(lost.now.into_iter().map(owned));
            }
        }
        let outputs = || heads.iter().filter(|head| !head.stream.is_input());
        let ripe_by = outputs().map(|head| head.item.at.latest).fold(now.latest, Duration::min);
        let is_unheard = |&via: &ConnectionId| self.streams.is_cut(via) && outputs().all(|head| head.stream.via != via);
        let unheard: SmallVec<[_; 1]> = each(if info.busy { info.speaks } else { 0 }).filter(is_unheard).collect();
        let has_timers = !info.busy && !from.running().is_empty();
        if (ready.is_empty() && unheard.is_empty() && !info.hidden && !has_timers) || self.is_dominated(from) {
            return Ok(());
        }
        drop(heads);

        let from = from.clone();
        let marks = notes.marks.clone();
        self.explanations[index].has_tried_lost = true;
        let attempt = |span| Attempt { from: &from, marks: &marks, span, is_timeout: false };
        for (stream, item) in &ready {
            if self.is_sure_delivery(model, &from, &info, *stream, item)
                && self.take(model, &attempt(from.last_step()), &info, *stream, item, proofs)?
            {
                self.explanations[index].is_superseded = true;
                return Ok(());
            }
        }
        if info.hidden {
            self.moves.clear();
            model.after(from.state, LabelId::TAU, &mut self.moves)?;
            self.follow(model, &attempt(from.last_step()), proofs)?;
        }
        if !unheard.is_empty() {
            self.moves.clear();
            model.reactions(from.state, &mut self.moves)?;
            self.moves
                .retain(|step| step.label.is_output() && unheard.contains(&model.labels().connection(step.label)));
            self.follow(model, &attempt(Span { to: now.latest, ..from.last_step() }), proofs)?;
        }
        if has_timers {
            self.fire_timers(model, &attempt(from.last_step()), ripe_by, proofs)?;
        }
        for (stream, item) in &ready {
            let answers = self.overtaken_answers(&from, &info, *stream, item);
            if answers.is_empty() {
                self.take(model, &attempt(from.last_step()), &info, *stream, item, proofs)?;
            } else {
                self.overtake(model, &attempt(from.last_step()), &answers, *stream, item, proofs)?;
            }
        }
        if waiting.is_empty() {
            return Ok(());
        }
        for (stream, item) in ready.iter().filter(|own| is_new(own)) {
            for (from, marks) in &variants(model, &from, &marks, item.labels[0], &waiting, proofs)? {
                let variant = Attempt { from, marks, ..attempt(Span::default()) };
                // No variant is kept, but it makes needless those that got there with more.
                if self.admit(from) {
                    self.take(model, &variant, &info, *stream, item, proofs)?;
                }
            }
            let notes = &mut self.explanations[index];
            notes.tried_until = notes.tried_until.max(item.order + 1);
        }
        Ok(())
    }

    /// Takes an output ahead of answers to the SUT's calls. Each is then still to come, or lost.
    fn overtake(
        &mut self,
        model: &mut Suspension,
        before: &Attempt<'_>,
        answers: &[StreamId],
        stream: StreamId,
        item: &Item,
        proofs: &Proofs,
    ) -> Result<(), ModelError> {
        let info = model.info(before.from.state)?;
        let mut marks = before.marks.clone();
        insert(&mut marks, UNLIKELY);
        self.take(model, &Attempt { marks: &marks, ..*before }, &info, stream, item, proofs)?;
        for &answer in answers {
            let mut without = before.from.clone();
            without.taken.add(answer, 1);
            self.take(model, &Attempt { from: &without, marks: &marks, ..*before }, &info, stream, item, proofs)?;
        }
        Ok(())
    }

    /// Whether the message can only be what its client was told, and nothing is gained by accounting for
    /// it later. A message to many clients is then read in one order, and not in all.
    fn is_sure_delivery(
        &self,
        model: &mut Suspension,
        from: &Explanation,
        info: &Info,
        stream: StreamId,
        item: &Item,
    ) -> bool {
        if !delivers(info, stream) {
            return false;
        }
        let mut own_inputs = self.streams.rest(StreamId::input(stream.via), &from.taken);
        match model.cells().delivery(from.state, stream.via, &item.labels) {
            Commutes::WithNothing => false,
            Commutes::WithOthers => own_inputs.all(|input| input.order > item.order),
            Commutes::WithMessages => own_inputs.all(|input| model.labels().effect(input.labels[0]) == Effect::Send),
        }
    }

    fn fire_timers(
        &mut self,
        model: &mut Suspension,
        before: &Attempt<'_>,
        ripe_by: Duration,
        proofs: &Proofs,
    ) -> Result<(), ModelError> {
        let mut timers = Vec::new();
        for ripe in before.from.timing.iter().flat_map(|timing| timing.ripe(ripe_by)) {
            if timers.is_empty() {
                timers = model.timers(before.from.state);
            }
            self.moves.clear();
            for timer in timers.iter().filter(|timer| timer.id == ripe.id) {
                model.expire(before.from.state, timer, &mut self.moves)?;
            }
            self.follow(model, &Attempt { is_timeout: true, span: ripe.fires, ..*before }, proofs)?;
        }
        Ok(())
    }

    /// Accounts for one message, and tells whether it can.
    fn take(
        &mut self,
        model: &mut Suspension,
        before: &Attempt<'_>,
        info: &Info,
        stream: StreamId,
        item: &Item,
        proofs: &Proofs,
    ) -> Result<bool, ModelError> {
        if self.streams.is_abandoned(stream) {
            return self.take_abandoned(model, before, stream, item, proofs);
        }
        let state = before.from.state;
        let Timeouts { race, response, .. } = self.rules.timeouts;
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
        if !info.busy && before.from.is_overdue(span.from) {
            return Ok(false);
        }
        self.moves.clear();
        item.labels.iter().try_for_each(|&label| model.after(state, label, &mut self.moves))?;
        if self.moves.is_empty() && stream.is_input() && finds_no_call(model, state, stream.via) {
            self.moves.push(Move::implicit(LabelId::TAU, state));
        }
        if before.from.timing.is_some() {
            self.moves.retain(|step| {
                model.least_delay(step.rule).is_none_or(|delay| before.span.from + delay <= item.at.latest + ROUNDING)
            });
        }
        let mut next = before.from.clone();
        next.taken.add(stream, 1);
        let is_taken = self.follow(model, &Attempt { from: &next, span, ..*before }, proofs)?;
        let explains_all = |judge: &Self| judge.streams.left(&next.taken, Direction::Output) == 0;
        if stream.is_input() && !is_taken && !model.allows(state, item.labels[0])? {
            let better = self.remarks.unspecified.filter(|known| known.explains_all);
            self.remarks.unspecified =
                better.or(Some(Stray { input: item.labels[0], explains_all: explains_all(self) }));
        } else if !stream.is_input() && is_taken && explains_all(self) {
            let crossed = self.streams.left(&next.taken, Direction::Input);
            self.remarks.crossed = Some(self.remarks.crossed.map_or(crossed, |fewest| fewest.min(crossed)));
        }
        Ok(is_taken)
    }

    /// Takes a request together with its replies, since what now comes on its connection is for others.
    fn take_abandoned(
        &mut self,
        model: &mut Suspension,
        before: &Attempt<'_>,
        stream: StreamId,
        item: &Item,
        proofs: &Proofs,
    ) -> Result<bool, ModelError> {
        let mut open = Vec::new();
        model.after(before.from.state, item.labels[0], &mut open)?;
        self.moves.clear();
        while let Some(step) = open.pop() {
            if model.info(step.to)?.busy {
                model.reactions(step.to, &mut open)?;
            } else {
                self.moves.push(step);
            }
        }
        let mut next = before.from.clone();
        next.taken.add(stream, 1);
        self.follow(
            model,
            &Attempt { from: &next, span: Span { from: item.at.earliest, to: NEVER }, ..*before },
            proofs,
        )
    }

    /// Adds the explanations that `self.moves` lead to, and tells whether there are any.
    pub(super) fn follow(
        &mut self,
        model: &mut Suspension,
        attempt: &Attempt<'_>,
        proofs: &Proofs,
    ) -> Result<bool, ModelError> {
        for position in 0..self.moves.len() {
            let step = self.moves[position];
            let timing = attempt.from.timing.as_ref().map(|timing| {
                let after = timing.after(model, &step, attempt.span, self.rules.timeouts.tolerance);
                Arc::new(Timing { is_timeout: attempt.is_timeout, ..after })
            });
            let next = Explanation { state: step.to, taken: attempt.from.taken.clone(), timing };
            if !self.spent.is_empty() && !self.admit(&next) {
                continue;
            }
            let mut marks = attempt.marks.clone();
            proofs.mark(model, &step, &mut marks)?;
            if let (index, true) = add(&mut self.explanations, next, marks) {
                self.agenda.push_back(index);
            }
        }
        if self.explanations.len() > MAX_EXPLANATIONS {
            return Err(TOO_MANY);
        }
        Ok(!self.moves.is_empty())
    }

    /// An explanation that is behind matters only if a message or a timer yet to come can go first.
    /// Otherwise its successors say all that it does.
    pub(super) fn is_alive(
        &self,
        model: &mut Suspension,
        explanation: &Explanation,
        now: Seen,
    ) -> Result<bool, ModelError> {
        let Timeouts { race, response, silences, .. } = self.rules.timeouts;
        let info = model.info(explanation.state)?;
        if info.hidden && model.is_transient(explanation.state)? {
            return Ok(false);
        }
        let speakers = || each(info.speaks).filter(|&via| !self.streams.is_cut(via));
        if info.busy && info.speaks != 0 && !info.listens && speakers().next().is_none() {
            return Ok(false);
        }
        let heads = self.streams.heads(&explanation.taken);
        if heads.is_empty() {
            // An output that it made in time may still be on its way.
            let in_flight = if info.delivers != 0 {
                response
            } else if info.speaks != 0 {
                race
            } else {
                Duration::ZERO
            };
            return Ok(info.busy || !explanation.is_overdue(now.earliest.saturating_sub(in_flight)));
        }
        // An answer is lost as soon as its call is over, and does not wait for the next one.
        if !info.busy
            && let Some(oldest) = heads.iter().min_by_key(|head| head.item.order)
            && oldest.stream.is_input()
            && finds_no_call(model, explanation.state, oldest.stream.via)
        {
            return Ok(false);
        }
        let may_be_next = |stream: StreamId| self.may_go_first(&heads, &info, stream, usize::MAX, now.clock);
        if speakers().any(|via| may_be_next(StreamId::output(via))) {
            return Ok(true);
        }
        if info.busy || heads.iter().any(|head| !head.stream.is_input()) {
            return Ok(false);
        }
        let is_open = |head: Head<'_>| {
            now.clock.saturating_sub(head.item.at.clock) <= if head.item.is_patient { response } else { race }
        };
        let are_open = heads.iter().copied().all(is_open);
        let awaits_timer = explanation.running().iter().any(|timer| timer.fires.from > now.latest)
            && self.streams.lost_heads(&explanation.taken).all(is_open);
        // A crash, or a close in a recording, may yet cut the inputs off.
        let may_be_cut = model.outline().has_crashes || silences != Silences::Observed;
        let is_free =
            |&via: &ConnectionId| !self.streams.is_cut(via) && heads.iter().all(|head| head.stream.via != via);
        let free = self.streams.connections().find(is_free);
        Ok((are_open && (awaits_timer || may_be_cut)) || free.is_some_and(|via| may_be_next(StreamId::input(via))))
    }
}
