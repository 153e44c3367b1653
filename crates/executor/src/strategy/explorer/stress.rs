//! Inputs that go out together: overlapping on several connections, joined in one write, or cut apart.

use std::time::Duration;

use joust_core::{ConnectionId, LabelId, ModelError, StateId};
use joust_model::InputKind;
use rand::{
    RngExt,
    seq::{IndexedRandom, SliceRandom},
};

use super::{
    draft::{Draft, Drafter},
    novelty::{Fact, Novelty, Topic},
    tuning::stress as tuning,
};
use crate::strategy::numbers::{race_offset, spread_out};
use crate::{
    record::step::Lead,
    settings::Stress,
    strategy::{
        Board, Sending,
        orders::{Hazards, Orders, is_specified_in_every_order},
    },
};

/// Inputs that go out together, each as it would be taken first.
pub(super) struct Batch {
    pub sendings: Vec<Sending>,
    pub drafts: Vec<Draft>,
}

impl Batch {
    fn of(first: Draft) -> Self {
        Self { sendings: vec![Sending::plain(first.input)], drafts: vec![first] }
    }

    /// Adds an input if it is specified wherever it can land, and tells whether it is.
    fn add(&mut self, board: &mut Board<'_>, draft: Draft, lead: Lead, pause: Duration) -> bool {
        let inputs: Vec<_> = self.drafts.iter().chain([&draft]).map(|draft| draft.input).collect();
        let end = board.now + board.settings.timeouts.race;
        let timers = board.referee.timers(board.model);
        let due: Vec<_> = timers.iter().filter(|(_, fires)| fires.from <= end).map(|(timer, _)| timer.id).collect();
        let hazards = Hazards { due: &due, avoided: Some(board.avoided) };
        let is_safe = is_specified_in_every_order(board.model, board.referee.position(), &inputs, hazards);
        if is_safe {
            self.sendings.push(Sending { lead: Some(lead), pause, ..Sending::plain(draft.input) });
            self.drafts.push(draft);
        }
        is_safe
    }

    fn overlap(&mut self, board: &mut Board<'_>, draft: Draft) -> bool {
        let pause = race_offset(board.random);
        self.add(board, draft, Lead::Overlap, pause)
    }
}

/// What goes out in place of a plain input, if anything.
pub(super) fn batch(
    board: &mut Board<'_>,
    drafter: &mut Drafter,
    novelty: &mut Novelty,
    stress: Stress,
    draft: &Draft,
) -> Result<Option<Batch>, ModelError> {
    let may_overlap = stress.overlap && board.referee.is_settled();
    if drafter.survey.kinds[draft.kind].is_disruptive {
        let is_crash = board.model.labels().effect(draft.input).crash().is_some();
        if is_crash && may_overlap && board.random.random_bool(tuning::CRASH_AMID) {
            return crash_amid(board, drafter, draft);
        }
        return Ok(None);
    }
    if may_overlap && board.model.outline().connections.len() > 1 {
        if board.random.random_bool(tuning::TORN_READ)
            && let Some(batch) = torn_read(board, drafter, draft)?
        {
            return Ok(Some(batch));
        }
        if board.random.random_bool(tuning::OVERLAP)
            && let Some(batch) = overlap(board, drafter, novelty, draft.from)?
        {
            return Ok(Some(batch));
        }
    }
    if !stress.pipeline && !stress.split {
        return Ok(None);
    }
    let mut batch = Batch::of(draft.clone());
    if stress.pipeline && board.may_pipeline && board.referee.is_settled() && board.random.random_bool(tuning::PIPELINE)
    {
        pipeline(board, drafter, &mut batch);
    }
    let is_pipeline = batch.sendings.len() > 1;
    let is_split =
        stress.split && board.random.random_bool(if is_pipeline { tuning::SPLIT_PIPELINE } else { tuning::SPLIT });
    if is_split {
        split(board, &mut batch)?;
    }
    Ok((is_pipeline || is_split).then_some(batch))
}

fn plain_stems(board: &Board<'_>, drafter: &Drafter, state: StateId) -> Vec<LabelId> {
    let mut stems = board.stems(state);
    stems.retain(|&stem| !drafter.kind(board, stem).is_disruptive);
    stems
}

fn requests(board: &Board<'_>, drafter: &Drafter, state: StateId) -> Vec<LabelId> {
    let mut stems = plain_stems(board, drafter, state);
    stems.retain(|&stem| board.model.labels().is_request(stem));
    stems
}

fn on_others(board: &Board<'_>, stems: &[LabelId], taken: &[ConnectionId]) -> Vec<LabelId> {
    stems.iter().copied().filter(|&stem| !taken.contains(&board.model.labels().connection(stem))).collect()
}

/// With `connections`, each client's copy of an input is a kind of its own.
fn is_alike(one: &InputKind, other: &InputKind) -> bool {
    one.writes == other.writes && one.shows == other.shows && one.tests == other.tests
}

/// An input on one of these stems that is about a cell that `first` changes.
fn partner(
    board: &mut Board<'_>,
    drafter: &mut Drafter,
    first: &Draft,
    stems: &[LabelId],
) -> Result<Option<Draft>, ModelError> {
    let cells = first.changes(board.model);
    let cell = cells.choose(board.random);
    let is_twin = board.random.random_bool(tuning::TWIN);
    let is_related = |&stem: &LabelId| {
        let kind = drafter.kind(board, stem);
        cell.is_none_or(|cell| kind.writes.iter().chain(kind.reads()).any(|access| access.variable == cell.variable))
            && (!is_twin || is_alike(kind, &drafter.survey.kinds[first.kind]))
    };
    let related: Vec<_> = stems.iter().copied().filter(is_related).collect();
    let stems = if related.is_empty() { stems } else { &related };
    let Some(&stem) = stems.choose(board.random) else { return Ok(None) };
    match cell {
        Some(cell) => drafter.about(board, first.from, stem, cell),
        None => drafter.draw(board, first.from, stem, &[]),
    }
}

/// How much a race between two inputs has to get wrong.
fn worth(board: &mut Board<'_>, drafter: &Drafter, a: &Draft, b: &Draft) -> f32 {
    let writers = u8::from(a.works(board.model)) + u8::from(b.works(board.model));
    let cells = a.changes(board.model);
    // Two updates of one cell can be lost even if they commute.
    let is_conflict = b.changes(board.model).iter().any(|other| cells.iter().any(|cell| cell.overlaps(other)))
        || (writers > 0
            && Orders::of(board.model, &[a.input, b.input]).is_some_and(|orders| orders.differ(board.model, a.from)));
    let worth = if is_conflict { f32::from(writers) } else { tuning::UNRELATED_WORTH };
    let kinds = &drafter.survey.kinds;
    if is_alike(&kinds[a.kind], &kinds[b.kind]) { tuning::TWIN_WORTH * worth } else { worth }
}

/// The pair of requests on two connections that conflicts in the newest way.
fn newest_pair(
    board: &mut Board<'_>,
    drafter: &mut Drafter,
    novelty: &mut Novelty,
    state: StateId,
    stems: &[LabelId],
) -> Result<Option<[Draft; 2]>, ModelError> {
    let mut best = None::<(f32, [Fact; 2], [Draft; 2])>;
    for _ in 0..tuning::PAIRS {
        let Some(&stem) = stems.choose(board.random) else { break };
        let Some(a) = drafter.draw(board, state, stem, &[])? else { continue };
        let others = on_others(board, stems, &[a.via]);
        let Some(b) = partner(board, drafter, &a, &others)? else { continue };
        let worth = worth(board, drafter, &a, &b);
        let facts =
            [Fact::new(Topic::Overlap, worth, (a.rule, b.rule)), Fact::new(Topic::FirstOfOverlap, worth, a.rule)];
        let score = novelty.score_facts(&facts).sqrt() * board.random.random_range(tuning::LUCK);
        if best.as_ref().is_none_or(|best| score > best.0) {
            best = Some((score, facts, [a, b]));
        }
    }
    let Some((_, facts, pair)) = best else { return Ok(None) };
    novelty.count(&facts);
    Ok(Some(pair))
}

/// A conflicting pair, and now and then more behind it.
fn overlap(
    board: &mut Board<'_>,
    drafter: &mut Drafter,
    novelty: &mut Novelty,
    state: StateId,
) -> Result<Option<Batch>, ModelError> {
    let stems = requests(board, drafter, state);
    let Some([a, b]) = newest_pair(board, drafter, novelty, state, &stems)? else { return Ok(None) };
    if board.random.random_bool(tuning::TORN_READ_OF_PAIR)
        && let Some(batch) = torn_read(board, drafter, &a)?
    {
        return Ok(Some(batch));
    }
    let mut busy = vec![a.via, b.via];
    let mut batch = Batch::of(a.clone());
    if !batch.overlap(board, b) {
        return Ok(None);
    }
    while batch.sendings.len() < tuning::LARGEST_OVERLAP && board.random.random_bool(tuning::ONE_MORE) {
        // A further client joins in, or one goes on while the first still waits.
        let joins = board.random.random_bool(tuning::FURTHER_CLIENT);
        let others = on_others(board, &stems, if joins { &busy } else { &busy[..1] });
        let Some(next) = partner(board, drafter, &a, &others)? else { break };
        if busy.contains(&next.via) {
            batch.add(board, next, Lead::Follow, Duration::ZERO);
        } else {
            busy.push(next.via);
            batch.overlap(board, next);
        }
    }
    Ok(Some(batch))
}

/// A request that changes several cells, while another connection reads them one after the other.
/// Only that shows a change that is made in two steps.
fn torn_read(board: &mut Board<'_>, drafter: &mut Drafter, writer: &Draft) -> Result<Option<Batch>, ModelError> {
    let mut cells = writer.changes(board.model);
    if cells.len() < 2 || !board.model.labels().is_request(writer.intent.stem) {
        return Ok(None);
    }
    let mut stems = on_others(board, &requests(board, drafter, writer.from), &[writer.via]);
    let Some(other) = stems.choose(board.random).map(|&stem| board.model.labels().connection(stem)) else {
        return Ok(None);
    };
    stems.retain(|&stem| board.model.labels().connection(stem) == other);
    cells.shuffle(board.random);
    let mut batch = Batch::of(writer.clone());
    for cell in cells.iter().take(tuning::TORN_CELLS) {
        stems.shuffle(board.random);
        stems.sort_by_key(|&stem| !drafter.kind(board, stem).writes.is_empty());
        let shows_it =
            |&&stem: &&LabelId| drafter.kind(board, stem).shows.iter().any(|access| access.variable == cell.variable);
        let Some(&stem) = stems.iter().find(shows_it) else { continue };
        let Some(reader) = drafter.about(board, writer.from, stem, cell)? else { continue };
        if batch.sendings.len() == 1 {
            batch.overlap(board, reader);
        } else {
            batch.add(board, reader, Lead::Follow, Duration::ZERO);
        }
    }
    Ok((batch.sendings.len() > 2).then_some(batch))
}

/// A request that changes something, and the crash while it is in flight.
fn crash_amid(board: &mut Board<'_>, drafter: &mut Drafter, crash: &Draft) -> Result<Option<Batch>, ModelError> {
    let mut stems = requests(board, drafter, crash.from);
    stems.retain(|&stem| !drafter.kind(board, stem).writes.is_empty());
    let Some(&stem) = stems.choose(board.random) else { return Ok(None) };
    let Some(mut batch) = drafter.draw(board, crash.from, stem, &[])?.map(Batch::of) else { return Ok(None) };
    let pause = Duration::from_micros(spread_out(tuning::CRASH_OFFSET_US, board.random) as u64);
    Ok(batch.add(board, crash.clone(), Lead::Overlap, pause).then_some(batch))
}

/// Puts more inputs of the same connection into the write of the first.
fn pipeline(board: &mut Board<'_>, drafter: &mut Drafter, batch: &mut Batch) {
    let own = batch.drafts[0].via;
    for _ in 0..spread_out(tuning::PIPELINED, board.random) as u32 {
        let state = batch.drafts[batch.drafts.len() - 1].after(board.model);
        let mut stems = plain_stems(board, drafter, state);
        stems.retain(|&stem| board.model.labels().connection(stem) == own);
        let Some(&stem) = stems.choose(board.random) else { break };
        // The state may rest on a guess at what the SUT invents, which can break an expression.
        if let Ok(Some(next)) = drafter.draw(board, state, stem, &[]) {
            batch.add(board, next, Lead::Pipeline, Duration::ZERO);
        }
    }
}

/// Cuts the first write, half of the time at an edge of its first message.
fn split(board: &mut Board<'_>, batch: &mut Batch) -> Result<(), ModelError> {
    let length = board.model.alphabet().encode(batch.sendings[0].input)?.message.map_or(0, |message| message.len());
    let total = board.settings.wire.overhead().map_or(length * batch.sendings.len(), |overhead| length + overhead);
    let mut cuts = Vec::new();
    for _ in 0..board.random.random_range(1..=tuning::CUTS) {
        let anywhere = board.random.random_range(1..=total.max(1));
        cuts.extend([1, length, length + 1, anywhere, anywhere, anywhere].choose(board.random));
    }
    cuts.sort_unstable();
    cuts.dedup();
    batch.sendings[0].cuts = cuts;
    Ok(())
}
