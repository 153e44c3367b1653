//! Seeded walks. They ask the model about one input at a time, so no state is too far out for them.

use std::hash::BuildHasher;

use joust_core::{LabelId, ModelError, Move, StateId};
use rand::{
    RngExt,
    seq::{IndexedRandom, SliceRandom},
};
use rustc_hash::FxBuildHasher;

use super::{
    Board, Choice, Last, Strategy,
    explorer::{Aim, Draft, Episode},
};

/// Random inputs tried against the guards before all inputs are listed.
const DRAWS: usize = 12;
/// Allowed inputs compared for novelty.
const CHOICES: usize = 4;
/// A reset is taken about once in this many times its cost.
const EPISODE: f32 = 150.0;
/// The sequences seen are kept in a table of this many bits, so memory stays flat.
const TABLE_BITS: usize = 1 << 22;
const LONGEST: usize = 8;
/// Inputs in a row that are held back for later, after which there is taken to be no other.
const HELD: usize = 32;
/// In a larger specification, looking for dead ends would cost more than the walk.
const MAX_WATCHED_TRANSITIONS: usize = 20_000;

/// The sequences of rules that were taken, of a length that grows as they are used up.
struct Novelty {
    seen: Vec<u64>,
    recent: [u64; LONGEST],
    length: usize,
    filled: usize,
    stale: usize,
}

impl Novelty {
    fn slot(&self, rule: u64) -> (usize, u64) {
        let hash = FxBuildHasher.hash_one((&self.recent[..self.length - 1], rule)) as usize % TABLE_BITS;
        (hash / 64, 1 << (hash % 64))
    }

    fn is_new(&self, rule: u64) -> bool {
        let (word, bit) = self.slot(rule);
        self.seen[word] & bit == 0
    }

    fn record(&mut self, rule: u64) {
        let (word, bit) = self.slot(rule);
        let is_new = self.is_new(rule);
        self.seen[word] |= bit;
        (self.filled, self.stale) = if is_new { (self.filled + 1, 0) } else { (self.filled, self.stale + 1) };
        self.recent.rotate_right(1);
        self.recent[0] = rule;
        if self.stale > 200 + self.filled / 10 || self.filled > TABLE_BITS / 2 {
            self.length = if self.length == LONGEST { 3 } else { self.length + 1 };
            self.seen.fill(0);
            self.filled = 0;
            self.stale = 0;
        }
    }
}

pub(super) struct Walker {
    novelty: Option<Novelty>,
    /// The rule behind the input that was last chosen.
    chosen: Option<u64>,
    /// It keeps the walk out of dead ends.
    episode: Option<Episode>,
    /// The input that was last chosen, for the episode.
    draft: Option<Draft>,
    steps: u64,
    /// Silence after an answer is checked ever more rarely, since it costs a thousand steps' time.
    next_silence: u64,
}

impl Walker {
    /// Chooses evenly.
    pub(super) fn blind() -> Self {
        Self { novelty: None, chosen: None, episode: None, draft: None, steps: 0, next_silence: 16 }
    }

    /// Prefers sequences of three transitions that it has not taken, then of four, and so on.
    pub(super) fn curious() -> Self {
        let novelty = Novelty { seen: vec![0; TABLE_BITS / 64], recent: [0; LONGEST], length: 3, filled: 0, stale: 0 };
        Self { novelty: Some(novelty), next_silence: u64::MAX, ..Self::blind() }
    }

    /// It saves a step with no way back for late, and leaves a state that is spent.
    pub(super) fn wary(self, board: &Board<'_>) -> Self {
        let is_watched = board.model.outline().transitions.len() <= MAX_WATCHED_TRANSITIONS;
        Self { episode: is_watched.then(|| Episode::new(board)), ..self }
    }

    fn wants_reset(&mut self, board: &mut Board<'_>) -> bool {
        let Some(cost) = board.reset_cost else { return false };
        match &self.episode {
            Some(episode) if episode.has_met_dead_end() => episode.is_over(board) && !episode.holds_any(),
            _ => board.random.random_bool((1.0 / (EPISODE * cost)).into()),
        }
    }

    fn pick(&mut self, board: &mut Board<'_>) -> Result<Option<LabelId>, ModelError> {
        let state = board.referee.position()[0];
        if let Some(episode) = &mut self.episode {
            episode.review(board, state);
            if let Some(draft) = episode.due_draft(board, state)
                && board.allows(draft.input)?
            {
                return Ok(Some(self.draft.insert(draft).input));
            }
        }
        let mut held = 0;
        loop {
            // What is held back stays new for ever.
            let input = if held == 0 { self.pick_newest(board)? } else { self.pick_any(board)? };
            let Some((input, episode)) = input.zip(self.episode.as_mut()) else { return Ok(input) };
            let Some(draft) = episode.draft(board, state, input) else { return Ok(Some(input)) };
            if !episode.holds_back(board, &draft) {
                self.draft = Some(draft);
                return Ok(Some(input));
            }
            held += 1;
            if held >= HELD {
                episode.release();
            }
        }
    }

    fn pick_any(&mut self, board: &mut Board<'_>) -> Result<Option<LabelId>, ModelError> {
        let found = any_input(board)?;
        self.chosen = found.map(|found| found.1);
        Ok(found.map(|found| found.0))
    }

    fn pick_newest(&mut self, board: &mut Board<'_>) -> Result<Option<LabelId>, ModelError> {
        let mut input = self.pick_any(board)?;
        for _ in 1..CHOICES {
            if self.novelty.as_ref().zip(self.chosen).is_none_or(|(novelty, rule)| novelty.is_new(rule)) {
                break;
            }
            input = self.pick_any(board)?;
        }
        Ok(input)
    }
}

/// A random input that is written in the state. Its guard may not hold.
fn draw(board: &mut Board<'_>, state: StateId) -> Result<Option<LabelId>, ModelError> {
    let stems = board.stems(state);
    let Some(&stem) = stems.choose(board.random) else { return Ok(None) };
    let choices = board.model.choices(state, stem)?;
    let values: Option<Vec<_>> = choices.iter().map(|choices| choices.draw_with_ends(board.random)).collect();
    values.map_or(Ok(None), |values| board.model.input(state, stem, &values))
}

/// A random input that may be sent, and a number for its rule.
fn any_input(board: &mut Board<'_>) -> Result<Option<(LabelId, u64)>, ModelError> {
    let state = board.referee.position()[0];
    let mut moves = Vec::new();
    let mut check = |board: &mut Board<'_>, input: LabelId| {
        moves.clear();
        board.model.after(state, input, &mut moves)?;
        let is_avoided = moves.iter().any(|step: &Move| board.avoided.bars(board.model, state, step));
        let is_allowed = (!moves.is_empty() && board.referee.position().len() == 1) || board.allows(input)?;
        Ok((is_allowed && !is_avoided).then(|| (input, moves.first().map_or(0, |step| step.rule.index() as u64))))
    };
    for _ in 0..DRAWS {
        if let Some(input) = draw(board, state)?
            && let Some(found) = check(board, input)?
        {
            return Ok(Some(found));
        }
    }
    let mut listed = Vec::new();
    for &state in board.referee.position() {
        board.model.moves(state, &mut listed)?;
    }
    listed.shuffle(board.random);
    let inputs = listed.iter().filter(|step| step.label.is_input());
    inputs.map(|step| check(board, step.label)).find_map(Result::transpose).transpose()
}

/// One step that may tell the states of the position apart.
pub(super) fn probe(board: &mut Board<'_>) -> Result<Choice, ModelError> {
    let should_listen = board.referee.outlook().speaks && board.last != Last::Silence;
    let input = if should_listen || !board.may_send() { None } else { any_input(board)? };
    Ok(input.map_or(Choice::Observe, |found| Choice::Send(found.0)))
}

impl Strategy for Walker {
    fn choose(&mut self, board: &mut Board<'_>) -> Result<Choice, ModelError> {
        let outlook = board.referee.outlook();
        let is_stuck = !outlook.speaks && board.last == Last::Silence;
        self.draft = None;
        if self.wants_reset(board) {
            return Ok(Choice::Reset);
        }
        let wants_to_listen = match board.last {
            _ if !board.may_send() => true,
            Last::Silence => false,
            _ if outlook.speaks => board.random.random_bool(0.5),
            Last::Input => board.random.random_bool(0.3),
            _ => self.steps >= self.next_silence,
        };
        if wants_to_listen {
            return Ok(Choice::Observe);
        }
        Ok(match self.pick(board)? {
            Some(input) => Choice::Send(input),
            // A dead end is heard out once in a while; after that, only a reset goes on.
            None if board.reset_cost.is_some()
                && (is_stuck || board.random.random_bool(if outlook.speaks { 0.1 } else { 0.9 })) =>
            {
                Choice::Reset
            }
            None if is_stuck => Choice::Stop,
            None => Choice::Observe,
        })
    }

    fn saw(&mut self, board: &mut Board<'_>) -> Result<(), ModelError> {
        self.steps += 1;
        if board.last == Last::Silence && self.steps > self.next_silence {
            self.next_silence = self.steps * 2;
        }
        if let (Some(novelty), Some(rule), Last::Input) = (&mut self.novelty, self.chosen.take(), board.last) {
            novelty.record(rule);
        }
        if let Some(episode) = &mut self.episode {
            episode.count_step();
            if let Some(sent) = self.draft.take()
                && board.last == Last::Input
            {
                episode.note(board, sent, Aim::Any);
            }
        }
        Ok(())
    }

    fn restarted(&mut self, board: &mut Board<'_>) -> Result<(), ModelError> {
        self.episode.iter_mut().for_each(|episode| episode.restart(board));
        self.novelty.iter_mut().for_each(|novelty| novelty.recent = [0; LONGEST]);
        Ok(())
    }

    fn forget(&mut self, _: bool) -> bool {
        self.draft = None;
        self.episode.iter_mut().for_each(Episode::forget);
        true
    }
}
