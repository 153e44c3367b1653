//! The default objective for a specification with data, clients or timers, and for any run under stress.
//!
//! It lists no states. At each step the first of these that has something to do decides:
//!
//! 1. a *task*: the rest of a way to a condition, a cell to read back, a deadline to probe;
//! 2. the current *phase*, which draws from its few inputs and few values, and prefers what is new.
//!
//! Between phases it reads back, seeks a condition that no step has met, or ends the episode.
//! All work is counted and none is timed, so the same seed gives the same trace.

mod compose;
mod deadlines;
mod novelty;
mod phase;
mod pursuit;
mod readback;
mod search;
mod stress;
mod tasks;
mod values;

use joust_core::{LabelId, ModelError, StateId};
use joust_model::PlaceId;
use rand::{RngExt, seq::IndexedRandom};
use rustc_hash::FxHashSet;

use super::{
    Board, Choice, Last, Strategy,
    budget::{Beyond, Budget},
    foresight::{Cell, changes},
};
use crate::{
    record::summary::{Findings, Stage},
    settings::Stress,
};
use compose::{Candidate, Composer};
use novelty::{Novelty, Sketch};
use phase::{Phase, Style, spread_out};
use pursuit::Pursuit;
use readback::Unread;
use stress::Batch;
use tasks::Task;

/// A step that scores this much is followed up at once.
const NOVEL: f32 = 0.6;
/// Episodes in a row without an input, after which there is nothing left to send.
const BARREN: u32 = 3;

/// What was chosen last, until it has been sent.
struct Chosen {
    state: StateId,
    candidates: Vec<Candidate>,
    is_task: bool,
}

pub(super) struct Explorer {
    composer: Composer,
    novelty: Novelty,
    pursuit: Pursuit,
    unread: Unread,
    stress: Stress,
    /// For each variable, the most items that it has had.
    largest: Vec<usize>,
    phase: Phase,
    /// The next is last.
    tasks: Vec<Task>,
    probes: Vec<deadlines::Probe>,
    /// The condition that the next reset is for.
    reset_for: Option<usize>,
    /// The inputs on ways that only led nearer to a condition.
    straying: u64,
    chosen: Option<Chosen>,
    inputs: u64,
    /// The counts of inputs at which the episode began, and is to end.
    episode: std::ops::Range<u64>,
    barren: u32,
    heard_silent: FxHashSet<PlaceId>,
    /// Silence costs as much as thousands of steps, so it is listened for ever more rarely.
    next_silence: u64,
    has_listened: bool,
    is_between_phases: bool,
}

impl Explorer {
    pub(super) fn new(board: &mut Board<'_>) -> Self {
        let composer = Composer::new(board.model.survey());

        Self {
            pursuit: Pursuit::new(&composer, board.model.outline()),
            unread: Unread::new(&composer.survey, board.model.variables(board.model.initial()).len()),
            composer,
            novelty: Novelty::new(),
            stress: board.settings.stress_for(board.model.outline()),
            largest: vec![0; board.model.variables(board.model.initial()).len()],
            phase: Phase::default(),
            tasks: Vec::new(),
            probes: Vec::new(),
            reset_for: None,
            straying: 0,
            chosen: None,
            inputs: 0,
            episode: 0..0,
            barren: 0,
            heard_silent: FxHashSet::default(),
            next_silence: 200,
            has_listened: false,
            is_between_phases: false,
        }
    }

    fn sketch<'a>(
        composer: &'a Composer,
        board: &'a mut Board<'_>,
        state: StateId,
        candidate: &'a Candidate,
    ) -> Sketch<'a> {
        Sketch {
            kind: &composer.survey.kinds[candidate.kind],
            rule: candidate.foresight.rule,
            via: board.model.alphabet().connection(candidate.intent.stem),
            values: &candidate.intent.values,
            variables: board.model.variables(state),
        }
    }

    fn score(&self, board: &mut Board<'_>, state: StateId, candidate: &Candidate) -> f32 {
        self.novelty.score(&self.novelty.facts(&Self::sketch(&self.composer, board, state, candidate)))
    }

    fn wants_to_listen(&mut self, board: &mut Board<'_>, state: StateId) -> Result<bool, ModelError> {
        let outlook = board.referee.outlook();
        if !board.may_send() {
            return Ok(true);
        }
        if !outlook.may_be_silent {
            // An input that races an owed output is worth sending now and then.
            return Ok(board.random.random_bool(if self.tasks.is_empty() { 0.75 } else { 0.95 }));
        }
        if board.last == Last::Silence || !self.tasks.is_empty() {
            return Ok(false);
        }
        let is_news_likely = outlook.speaks && self.has_listened && board.last == Last::Output;
        let is_unheard =
            (outlook.speaks || board.last == Last::Input) && self.heard_silent.insert(board.model.info(state)?.place);
        let is_due = self.inputs >= self.next_silence;
        if is_due {
            self.next_silence = if outlook.speaks { self.inputs + self.inputs / 8 } else { 4 * self.inputs };
        }
        Ok(is_unheard || is_due || (is_news_likely && board.random.random()))
    }

    /// Below a half, a step does nothing for the phase. From one on, a phase that is not after novelty asks no more.
    fn worth_to_phase(&self, board: &mut Board<'_>, state: StateId, candidate: &Candidate) -> Result<f32, ModelError> {
        let after = candidate.foresight.after;
        let size = |state| self.phase.focus.and_then(|variable| board.model.variables(state)[variable].count());
        Ok(match self.phase.style {
            Style::Curious => self.score(board, state, candidate),
            Style::Filling => f32::from(size(after) > size(state)),
            // It stays in its written state, so that what it does piles up there.
            Style::Wearing if board.model.places(after) != board.model.places(state) => 0.4,
            Style::Wearing | Style::Blind => f32::from(after != state || board.model.variables(state).is_empty()),
        })
    }

    /// The best of a few inputs from the phase's mix.
    fn pick(&mut self, board: &mut Board<'_>, state: StateId) -> Result<Option<Candidate>, ModelError> {
        const DRAWS: usize = 12;
        let mut stems = Vec::<LabelId>::new();
        board.model.stems(state, &mut stems);
        let weighted: Vec<_> = stems
            .iter()
            .map(|&stem| (stem, self.phase.weights.get(board.model.alphabet().kind(stem)).copied().unwrap_or(0.0)))
            .collect();
        let (mut best, mut found) = (None::<(f32, Candidate)>, 0);
        for draw in 0..DRAWS + 3 * stems.len() {
            let of_phase = weighted
                .choose_weighted(board.random, |stem| stem.1)
                .ok()
                .filter(|_| draw < DRAWS / 2 || best.is_some())
                .map(|stem| stem.0);
            // In the end each is tried in turn, so that none that can be sent is missed.
            let any = if draw < DRAWS { stems.choose(board.random) } else { stems.get(draw % stems.len().max(1)) };
            let Some(stem) = of_phase.or(any.copied()) else { break };
            if let Some(candidate) = self.composer.compose(board, state, stem, &[])? {
                let score = self.worth_to_phase(board, state, &candidate)?;
                if self.phase.style != Style::Curious
                    && self.phase.style != Style::Blind
                    && score >= 1.0
                    && board.allows(candidate.foresight.input)?
                {
                    return Ok(Some(candidate));
                }
                if best.as_ref().is_none_or(|best| score > best.0) && board.allows(candidate.foresight.input)? {
                    best = Some((score, candidate));
                }
                found += 1;
            }
            if best.is_some() && (found >= self.phase.candidates() || draw >= DRAWS) {
                break;
            }
        }
        Ok(best.map(|best| best.1))
    }

    /// The input alone, or as part of a batch.
    fn stressed(&mut self, board: &mut Board<'_>, state: StateId, candidate: Candidate) -> Result<Batch, ModelError> {
        let may_overlap = self.stress.overlap && board.referee.is_settled();
        if self.composer.survey.kinds[candidate.kind].is_disruptive {
            let is_crash = board.model.labels().effect(candidate.foresight.input).crash().is_some();
            let amid = if is_crash && may_overlap && board.random.random() {
                stress::crash_amid(board, &mut self.composer, state, candidate.clone())?
            } else {
                None
            };
            return Ok(amid.unwrap_or_else(|| Batch::of(candidate)));
        }
        let has_others = may_overlap && board.model.outline().connections.len() > 1;
        if has_others
            && board.random.random_bool(0.3)
            && let Some(batch) = stress::torn_read(board, &mut self.composer, state, &candidate)?
        {
            return Ok(batch);
        }
        if has_others
            && board.random.random_bool(0.5)
            && let Some(batch) = stress::overlap(board, &mut self.composer, &mut self.novelty, state)?
        {
            return Ok(batch);
        }
        let mut batch = Batch::of(candidate);
        if self.stress.pipeline && board.may_pipeline && board.referee.is_settled() && board.random.random_bool(0.15) {
            stress::pipeline(board, &mut self.composer, &mut batch)?;
        }
        if self.stress.split && board.random.random_bool(if batch.sendings.len() > 1 { 0.25 } else { 0.1 }) {
            stress::split(board, &mut batch)?;
        }
        Ok(batch)
    }

    /// There is no input to send.
    fn stuck(&mut self, board: &mut Board<'_>) -> Choice {
        let may_change = board.referee.outlook().speaks || !board.referee.timers(board.model).is_empty();
        let is_fruitless = self.inputs == self.episode.start && self.barren >= BARREN;
        let gives_up = if may_change {
            board.random.random_bool(0.1)
        } else {
            board.last == Last::Silence || board.random.random_bool(0.9)
        };
        match board.reset_cost {
            Some(_) if gives_up && !is_fruitless => Choice::Reset,
            _ if board.last == Last::Silence && !may_change => Choice::Stop,
            _ => Choice::Observe,
        }
    }

    /// Takes note of an input that has gone out, and decides what follows from it.
    fn note(&mut self, board: &mut Board<'_>, chosen: &Chosen, sent: &Candidate) -> Result<(), ModelError> {
        let (state, survey) = (chosen.state, self.composer.survey.clone());
        let (score, worth) = (self.score(board, state, sent), self.worth_to_phase(board, state, sent)?);
        self.novelty.record(&Self::sketch(&self.composer, board, state, sent));
        self.pursuit.note(board, &self.composer, state, sent)?;
        self.composer.palette.note(&sent.intent.values);
        self.unread.shown_by(&survey, sent);
        self.inputs += 1;
        self.probes.iter_mut().for_each(|probe| probe.other_work = probe.other_work.saturating_sub(1));

        // What an input might have written is worth a look too: a refusal must change nothing.
        let mut touched = changes(board.model.variables(state), board.model.variables(sent.foresight.after));
        for (variable, value) in board.model.variables(sent.foresight.after).iter().enumerate() {
            // A map that is larger than ever may have lost what it held.
            if let joust_model::Value::Map(entries) = value
                && entries.len() > self.largest[variable]
            {
                self.largest[variable] = entries.len();
                entries.keys().take(32).for_each(|key| self.unread.add(Cell { variable, key: Some(key.clone()) }));
            }
        }
        for cell in survey.kinds[sent.kind].writes.iter().map(|access| Cell::of(access, &sent.intent.values)) {
            if !touched.iter().any(|known| known.overlaps(&cell))
                && (cell.key.is_some() || !survey.kinds[sent.kind].shows.is_empty() || sent.foresight.after == state)
            {
                touched.push(cell);
            }
        }
        touched.iter().for_each(|cell| self.unread.add(cell.clone()));
        if chosen.is_task {
            return Ok(());
        }
        self.phase.steps_left = self.phase.steps_left.saturating_sub(1);
        self.phase.idle = if worth < 0.5 { self.phase.idle + 1 } else { 0 };
        if chosen.candidates.len() > 1 {
            touched.retain(|cell| {
                !self.tasks.iter().any(|task| matches!(task, Task::Read { cell: known, .. } if known == cell))
            });
            self.tasks.extend(touched.into_iter().map(|cell| Task::Read { cell, may_change: false }));
        } else if self.phase.style == Style::Curious && score >= NOVEL {
            self.tasks.extend(touched.into_iter().take(4).map(|cell| Task::FollowUp { cell, left: 2 }));
        }
        Ok(())
    }

    fn send(&mut self, state: StateId, batch: Batch, is_task: bool) -> Choice {
        self.chosen = Some(Chosen { state, candidates: batch.candidates, is_task });
        match &batch.sendings[..] {
            [only] if only.cuts.is_empty() => Choice::Send(only.input),
            _ => Choice::Batch(batch.sendings),
        }
    }
}

impl Strategy for Explorer {
    fn choose(&mut self, board: &mut Board<'_>) -> Result<Choice, ModelError> {
        let state = board.referee.position()[0];
        self.chosen = None;
        let info = board.model.info(state)?;
        let is_dead_end = !info.busy && self.pursuit.is_dead_end(board.model.outline(), info.place);
        if is_dead_end && board.reset_cost.is_some() && board.last == Last::Output && board.random.random_bool(0.15) {
            return Ok(Choice::Reset);
        }
        let listens = self.wants_to_listen(board, state)?;
        self.has_listened = listens;
        if listens {
            return Ok(Choice::Observe);
        }
        if let Some(choice) = self.do_tasks(board, state)? {
            return Ok(choice);
        }
        if self.phase.is_over() && !std::mem::replace(&mut self.is_between_phases, true) {
            self.between_phases(board);
            if let Some(choice) = self.do_tasks(board, state)? {
                return Ok(choice);
            }
        }
        if self.phase.is_over() {
            self.begin_phase(board, state);
        }
        let Some(candidate) = self.pick(board, state)? else { return Ok(self.stuck(board)) };
        let batch = self.stressed(board, state, candidate)?;
        Ok(self.send(state, batch, false))
    }

    fn saw(&mut self, board: &mut Board<'_>) -> Result<(), ModelError> {
        let Some(chosen) = self.chosen.take().filter(|_| board.last == Last::Input) else { return Ok(()) };
        if chosen.is_task {
            self.task_was_sent(board, chosen.state, &chosen.candidates[0]);
        }
        chosen.candidates.iter().try_for_each(|sent| self.note(board, &chosen, sent))
    }

    fn restarted(&mut self, board: &mut Board<'_>) -> Result<(), ModelError> {
        self.barren = if self.inputs == self.episode.start { self.barren + 1 } else { 0 };
        // Short episodes give short failures and a fresh state; only long ones wear things out. A dear reset makes both longer.
        let cost = f64::from(board.settings.cost_of_reset().unwrap_or(1.0));
        let length =
            spread_out(40.0 * cost.sqrt(), (400.0 + self.inputs as f64).min(3000.0) * cost.sqrt(), board.random);
        self.episode = self.inputs..self.inputs + u64::from(length);
        self.phase = Phase::default();
        self.chosen = None;
        self.tasks.clear();
        self.probes.clear();
        self.tasks.extend(self.reset_for.take().map(|condition| Task::Continue { condition, legs: 0 }));
        self.unread.clear();
        self.novelty.restart();
        Ok(())
    }

    fn forget(&mut self, _: bool) -> bool {
        self.chosen = None;
        true
    }

    fn report(&mut self, board: &mut Board<'_>, findings: &mut Findings) {
        let outline = board.model.outline();
        let switched_off: Vec<_> =
            self.composer.survey.switched_off.iter().map(|&transition| outline.transition_mark(transition)).collect();
        let is_covered = (outline.places.len()..outline.goal_mark())
            .all(|mark| board.coverage.has(mark) || switched_off.contains(&mark));
        findings
            .reasons
            .extend(switched_off.into_iter().map(|mark| (mark, "the values of `vars` switch it off".to_owned())));
        findings.stages = vec![Stage { name: "transitions".to_owned(), completed: is_covered }];
        findings.partial |= Budget::of(board).beyond == Beyond::Explorer;
    }
}
