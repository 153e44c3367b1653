//! Inputs that go out together: overlapping on several connections, joined in one write, or cut apart.

use std::time::Duration;

use joust_core::{ConnectionId, LabelId, ModelError, StateId};
use joust_model::{InputKind, Random};
use rand::{
    RngExt,
    seq::{IndexedRandom, SliceRandom},
};

use super::{
    compose::{Candidate, Composer},
    novelty::{Fact, Novelty, fact},
    phase::spread_out,
};
use crate::{
    record::step::Lead,
    strategy::{
        Board, Sending,
        foresight::{Cell, changes},
        orders::{Hazards, Orders, is_specified_in_every_order},
    },
};

/// The pairs that are compared for one overlap.
const PAIRS: usize = 16;
/// The longest offset between two overlapping inputs, and before a crash, in microseconds.
const LONGEST_OFFSET: f64 = 2000.0;

/// Inputs that go out together, each as it would be taken first.
pub(super) struct Batch {
    pub sendings: Vec<Sending>,
    pub candidates: Vec<Candidate>,
}

impl Batch {
    pub(super) fn of(first: Candidate) -> Self {
        Self { sendings: vec![Sending::plain(first.foresight.input)], candidates: vec![first] }
    }

    /// Adds an input if it is specified wherever it can land, and tells whether it is.
    fn add(&mut self, board: &mut Board<'_>, candidate: Candidate, lead: Lead, pause: Duration) -> bool {
        let inputs: Vec<_> =
            self.sendings.iter().map(|sending| sending.input).chain([candidate.foresight.input]).collect();
        let (timers, end) = (board.referee.timers(board.model), board.now + board.settings.timeouts.race);
        let due: Vec<_> = timers.iter().filter(|(_, fires)| fires.from <= end).map(|(timer, _)| timer.id).collect();
        let is_safe = is_specified_in_every_order(
            board.model,
            board.referee.position(),
            &inputs,
            Hazards { due: &due, barred: Some(board.avoided) },
        );
        if is_safe {
            self.sendings.push(Sending { lead: Some(lead), pause, ..Sending::plain(candidate.foresight.input) });
            self.candidates.push(candidate);
        }
        is_safe
    }
}

fn offset(random: &mut Random) -> Duration {
    Duration::from_micros(if random.random_bool(0.6) { 0 } else { spread_out(20.0, LONGEST_OFFSET, random).into() })
}

fn via(board: &mut Board<'_>, candidate: &Candidate) -> ConnectionId {
    board.model.alphabet().connection(candidate.intent.stem)
}

/// The stems that can be part of a batch.
fn plain_stems(board: &mut Board<'_>, composer: &Composer, state: StateId) -> Vec<LabelId> {
    let mut stems = Vec::new();
    board.model.stems(state, &mut stems);
    stems.retain(|&stem| !composer.survey.kinds[board.model.alphabet().kind(stem)].is_disruptive);
    stems
}

/// Whether the order of two inputs shows, in their replies or in the state after them.
fn is_conflict(board: &mut Board<'_>, state: StateId, a: &Candidate, b: &Candidate) -> Result<bool, ModelError> {
    let orders = Orders::of(board.model, &[a.foresight.input, b.foresight.input]);
    Ok(orders.is_some_and(|orders| orders.differ(board.model, state)))
}

fn changed_by(board: &Board<'_>, state: StateId, candidate: &Candidate) -> Vec<Cell> {
    changes(board.model.variables(state), board.model.variables(candidate.foresight.after))
}

/// An input on one of these stems that is about a cell that `first` changes.
fn partner(
    board: &mut Board<'_>,
    composer: &mut Composer,
    state: StateId,
    first: &Candidate,
    stems: &[LabelId],
) -> Result<Option<Candidate>, ModelError> {
    let cells = changed_by(board, state, first);
    let cell: Option<&Cell> = cells.choose(board.random);
    let is_related = |kind: usize| {
        let kind = &composer.survey.kinds[kind];
        cell.is_none_or(|cell| {
            kind.writes.iter().chain(&kind.shows).chain(&kind.tests).any(|access| access.variable == cell.variable)
        })
    };
    // The commonest race is of a piece of code with itself.
    let is_twin = board.random.random_bool(0.35);
    let kinds = stems.iter().map(|&stem| (stem, board.model.alphabet().kind(stem)));
    let related: Vec<_> =
        kinds.filter(|&(_, kind)| is_related(kind) && (!is_twin || is_alike(composer, kind, first.kind))).collect();
    let Some(stem) = related.choose(board.random).map(|found| found.0).or(stems.choose(board.random).copied()) else {
        return Ok(None);
    };
    match cell {
        Some(cell) => composer.about(board, state, stem, cell),
        None => composer.compose(board, state, stem, &[]),
    }
}

/// With `connections`, each client's copy of an input is a kind of its own.
fn is_alike(composer: &Composer, one: usize, other: usize) -> bool {
    let (one, other) = (&composer.survey.kinds[one], &composer.survey.kinds[other]);
    one.writes == other.writes && one.shows == other.shows && one.tests == other.tests
}

/// The pair of requests on two connections that conflicts in the newest way, and now and then more behind it.
pub(super) fn overlap(
    board: &mut Board<'_>,
    composer: &mut Composer,
    novelty: &mut Novelty,
    state: StateId,
) -> Result<Option<Batch>, ModelError> {
    let mut stems = plain_stems(board, composer, state);
    stems.retain(|&stem| board.model.alphabet().is_request(stem));
    let on_others = |board: &mut Board<'_>, taken: &[ConnectionId]| -> Vec<_> {
        stems.iter().copied().filter(|&stem| !taken.contains(&board.model.alphabet().connection(stem))).collect()
    };
    let mut best = None::<(f32, Vec<Fact>, Candidate, Candidate)>;
    for _ in 0..PAIRS {
        let Some(&stem) = stems.choose(board.random) else { break };
        let Some(a) = composer.compose(board, state, stem, &[])? else { continue };
        let own = via(board, &a);
        let others = on_others(board, &[own]);
        let Some(b) = partner(board, composer, state, &a, &others)? else { continue };
        let writers = [&a, &b].iter().filter(|one| one.foresight.after != state).count();
        let (cells, other_cells) = (changed_by(board, state, &a), changed_by(board, state, &b));
        let share_a_cell = cells.iter().any(|cell| other_cells.iter().any(|other| other.overlaps(cell)));
        // Two updates of one cell can be lost even if they commute. Any other pair may still share something in the SUT.
        let worth = if share_a_cell || is_conflict(board, state, &a, &b)? { writers as f32 } else { 0.03 }
            * if is_alike(composer, a.kind, b.kind) { 2.0 } else { 1.0 };
        let facts = vec![fact(worth, (10, a.foresight.rule, b.foresight.rule)), fact(worth, (11, a.foresight.rule))];
        let score = novelty.score(&facts).sqrt() * board.random.random_range(0.7..1.0);
        if best.as_ref().is_none_or(|best| score > best.0) {
            best = Some((score, facts, a, b));
        }
    }
    let Some((_, facts, a, b)) = best else { return Ok(None) };
    novelty.count(&facts);
    if board.random.random()
        && let Some(batch) = torn_read(board, composer, state, &a)?
    {
        return Ok(Some(batch));
    }
    let (mut busy, pause, mut batch) =
        (vec![via(board, &a), via(board, &b)], offset(board.random), Batch::of(a.clone()));
    if !batch.add(board, b, Lead::Overlap, pause) {
        return Ok(None);
    }
    while batch.sendings.len() < 5 && board.random.random_bool(0.3) {
        // A further client joins in, or one goes on while the first still waits.
        let joins = board.random.random_bool(0.4);
        let others = on_others(board, if joins { &busy } else { &busy[..1] });
        let Some(next) = partner(board, composer, state, &a, &others)? else { break };
        let (own, pause) = (via(board, &next), offset(board.random));
        if busy.contains(&own) {
            batch.add(board, next, Lead::Follow, Duration::ZERO)
        } else {
            batch.add(board, next, Lead::Overlap, pause)
        };
        busy.push(own);
    }
    Ok(Some(batch))
}

/// A request that changes several cells, while another connection reads them one after the other.
/// Only that shows a change that is made in two steps.
pub(super) fn torn_read(
    board: &mut Board<'_>,
    composer: &mut Composer,
    state: StateId,
    writer: &Candidate,
) -> Result<Option<Batch>, ModelError> {
    const MOST_READS: usize = 3;
    let (mut cells, own) = (changed_by(board, state, writer), via(board, writer));
    if cells.len() < 2 || !board.model.alphabet().is_request(writer.intent.stem) {
        return Ok(None);
    }
    let mut stems = plain_stems(board, composer, state);
    stems.retain(|&stem| board.model.alphabet().is_request(stem) && board.model.alphabet().connection(stem) != own);
    let Some(other) = stems.choose(board.random).map(|&stem| board.model.alphabet().connection(stem)) else {
        return Ok(None);
    };
    stems.retain(|&stem| board.model.alphabet().connection(stem) == other);
    cells.shuffle(board.random);
    let mut batch = Batch::of(writer.clone());
    for cell in cells.iter().take(MOST_READS) {
        stems.shuffle(board.random);
        stems.sort_by_key(|&stem| !composer.survey.kinds[board.model.alphabet().kind(stem)].writes.is_empty());
        let shows_it = |kind: &InputKind| kind.shows.iter().any(|access| access.variable == cell.variable);
        let stem =
            stems.iter().copied().find(|&stem| shows_it(&composer.survey.kinds[board.model.alphabet().kind(stem)]));
        let Some(reader) = stem.map(|stem| composer.about(board, state, stem, cell)).transpose()?.flatten() else {
            continue;
        };
        if batch.sendings.len() == 1 {
            let pause = offset(board.random);
            batch.add(board, reader, Lead::Overlap, pause);
        } else {
            batch.add(board, reader, Lead::Follow, Duration::ZERO);
        }
    }
    Ok((batch.sendings.len() > 2).then_some(batch))
}

/// A request that changes something, and the crash while it is in flight.
pub(super) fn crash_amid(
    board: &mut Board<'_>,
    composer: &mut Composer,
    state: StateId,
    crash: Candidate,
) -> Result<Option<Batch>, ModelError> {
    let mut stems = plain_stems(board, composer, state);
    stems.retain(|&stem| {
        board.model.alphabet().is_request(stem)
            && !composer.survey.kinds[board.model.alphabet().kind(stem)].writes.is_empty()
    });
    let Some(&stem) = stems.choose(board.random) else { return Ok(None) };
    let Some(mut batch) = composer.compose(board, state, stem, &[])?.map(Batch::of) else { return Ok(None) };
    let pause = Duration::from_micros(spread_out(5.0, LONGEST_OFFSET, board.random).into());
    Ok(batch.add(board, crash, Lead::Overlap, pause).then_some(batch))
}

/// Puts more inputs of the same connection into the write of the first.
pub(super) fn pipeline(board: &mut Board<'_>, composer: &mut Composer, batch: &mut Batch) -> Result<(), ModelError> {
    let own = via(board, &batch.candidates[0]);
    for _ in 0..spread_out(1.0, 12.0, board.random) {
        let state = batch.candidates[batch.candidates.len() - 1].foresight.after;
        let mut stems = plain_stems(board, composer, state);
        stems.retain(|&stem| board.model.alphabet().connection(stem) == own);
        let Some(&stem) = stems.choose(board.random) else { break };
        // The state may rest on a guess at what the SUT invents, which can break an expression.
        if let Ok(Some(next)) = composer.compose(board, state, stem, &[]) {
            batch.add(board, next, Lead::Pipeline, Duration::ZERO);
        }
    }
    Ok(())
}

/// Cuts the first write once or twice, often at an edge of its first message.
pub(super) fn split(board: &mut Board<'_>, batch: &mut Batch) -> Result<(), ModelError> {
    /// Room for what the wire adds: a line end, a length, the head of a request.
    const FRAMING: usize = 80;
    let length = board.model.alphabet().encode(batch.sendings[0].input)?.message.map_or(0, |message| message.len());
    let total = if board.settings.wire.protocol == crate::wire::framing::Protocol::Plain {
        length * batch.sendings.len()
    } else {
        length + FRAMING
    };
    let mut cuts = Vec::new();
    for _ in 0..board.random.random_range(1..=2) {
        let anywhere = board.random.random_range(1..=total.max(1));
        cuts.extend([1, length, length + 1, anywhere, anywhere, anywhere].choose(board.random));
    }
    cuts.sort_unstable();
    cuts.dedup();
    batch.sendings[0].cuts = cuts;
    Ok(())
}
