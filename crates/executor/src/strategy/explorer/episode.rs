//! How long an episode lasts, and what has to wait for its end.
//!
//! An episode has a length that is drawn at its start. A one-way step is held back until late in it, and is then
//! taken. A state that is spent cuts it short. With no reset, the run is the one episode.

use indexmap::IndexMap;
use joust_core::{LabelId, RuleId, StateId};
use rand::RngExt;
use rustc_hash::FxBuildHasher;

use super::{
    draft::{Draft, Intent},
    one_way::OneWay,
    prospects::Scout,
    spent::{Spent, Watch},
    tuning::episode as tuning,
};
use crate::strategy::numbers::spread_out;
use crate::strategy::{Board, budget::run_progress, renaming::parameters};

/// A one-way step that has come up in this episode.
struct Saved {
    intent: Intent,
    loss: f64,
    stage: Stage,
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Held,
    Due,
    Taken,
}

/// What it means if a step changes nothing.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Aim {
    /// Nothing, since it was sent to read.
    Read,
    /// There may be little else left to do.
    Any,
}

/// All counts are of the run's inputs.
pub(crate) struct Episode {
    scout: Scout,
    one_way: OneWay,
    watch: Watch,
    saved: IndexMap<RuleId, Saved, FxBuildHasher>,
    inputs: u64,
    steps: u64,
    start: u64,
    length: f64,
    end: u64,
    /// The earlier end that a spent state has brought.
    cut: Option<u64>,
    /// What has gone to episodes that were made short for a one-way step, and to long stays in spent states.
    shortened: f64,
    lingered: f64,
    has_met_dead_end: bool,
}

/// A dear reset makes everything between two resets longer.
fn stretch(board: &Board<'_>) -> f64 {
    f64::from(board.settings.cost_of_reset().unwrap_or(1.0)).sqrt()
}

fn has_reset(board: &Board<'_>) -> bool {
    board.settings.cost_of_reset().is_some()
}

impl Episode {
    pub(crate) fn new(board: &Board<'_>) -> Self {
        Self {
            one_way: OneWay::new(),
            scout: Scout::new(board),
            watch: Watch::new(),
            saved: IndexMap::default(),
            inputs: 0,
            steps: 0,
            start: 0,
            length: 0.0,
            end: 0,
            cut: None,
            shortened: 0.0,
            lingered: 0.0,
            has_met_dead_end: false,
        }
    }

    pub(crate) fn restart(&mut self, board: &Board<'_>) {
        let inputs = self.inputs as f64;
        let is_short = self.one_way.worst_loss() >= tuning::SEVERE && self.shortened < tuning::SHORT_PART * inputs;
        let usual = tuning::FIRST_LENGTH.start..(tuning::FIRST_LENGTH.end + inputs).min(tuning::LONGEST);
        self.length =
            stretch(board) * spread_out(if is_short { tuning::SHORT_LENGTH } else { usual }, &mut self.scout.random);
        if is_short {
            self.shortened += self.length;
        }
        self.start = self.inputs;
        self.end = self.inputs + self.length as u64;
        self.cut = None;
        self.saved.clear();
        self.watch.restart(self.inputs);
    }

    /// The model is about to number its states anew.
    pub(crate) fn forget(&mut self) {
        self.watch.forget();
    }

    /// The inputs of the run so far.
    pub(super) fn inputs(&self) -> u64 {
        self.inputs
    }

    /// Whether any step has been found one-way, or any state spent.
    pub(crate) fn has_met_dead_end(&self) -> bool {
        self.has_met_dead_end
    }

    pub(crate) fn is_over(&self, board: &Board<'_>) -> bool {
        board.reset_cost.is_some() && (self.inputs >= self.end || self.is_past_cut())
    }

    fn is_past_cut(&self) -> bool {
        self.cut.is_some_and(|cut| self.inputs >= cut)
    }

    /// Whether there is something better to do than to stay in this state: a reset, or a step that is held back.
    pub(super) fn should_move_on(&self, board: &Board<'_>) -> bool {
        self.is_past_cut() && (has_reset(board) || self.holds_any())
    }

    pub(crate) fn holds_any(&self) -> bool {
        self.held().next().is_some()
    }

    fn held(&self) -> impl Iterator<Item = RuleId> {
        self.saved.iter().filter(|(_, saved)| saved.stage == Stage::Held).map(|(&rule, _)| rule)
    }

    /// The part of the episode that is over.
    fn progress(&self, board: &Board<'_>) -> f64 {
        if has_reset(board) {
            (self.inputs - self.start) as f64 / self.length
        } else {
            run_progress(board, self.inputs, self.steps)
        }
    }

    fn is_time_for(&self, board: &Board<'_>, loss: f64) -> bool {
        self.is_past_cut() || self.is_over(board) || self.progress(board) >= tuning::LATE * loss
    }

    /// Whether the step is one-way, and it is too early for it.
    pub(crate) fn holds_back(&mut self, board: &mut Board<'_>, draft: &Draft) -> bool {
        if self.saved.get(&draft.rule).is_some_and(|saved| saved.stage != Stage::Held) {
            return false;
        }
        let Some(loss) = self.one_way.before(board, &mut self.scout, draft) else { return false };
        self.has_met_dead_end = true;
        let stage = if self.is_time_for(board, loss) { Stage::Due } else { Stage::Held };
        self.saved.insert(draft.rule, Saved { intent: draft.intent.clone(), loss, stage });
        stage == Stage::Held
    }

    /// Nothing can be sent but what is held back.
    pub(crate) fn release(&mut self) {
        for saved in self.saved.values_mut().filter(|saved| saved.stage == Stage::Held) {
            saved.stage = Stage::Due;
        }
    }

    /// A step that was held back, and whose time has come. It is given once.
    pub(super) fn due(&mut self, board: &Board<'_>) -> Option<Intent> {
        let is_due = |saved: &Saved| saved.stage == Stage::Held && self.is_time_for(board, saved.loss);
        let index = self.saved.values().position(is_due)?;
        self.saved[index].stage = Stage::Due;
        Some(self.saved[index].intent.clone())
    }

    /// As `due`, for a strategy that makes no drafts of its own.
    pub(crate) fn due_draft(&mut self, board: &mut Board<'_>, state: StateId) -> Option<Draft> {
        let intent = self.due(board)?;
        self.scout.drafter.like(board, state, &intent).ok()?
    }

    /// An input as a draft, for the same.
    pub(crate) fn draft(&mut self, board: &mut Board<'_>, state: StateId, input: LabelId) -> Option<Draft> {
        let intent = Intent { stem: board.model.labels().bare(input), values: parameters(board.model, input) };
        self.scout.drafter.exactly(board, state, intent).ok()?
    }

    /// Any step has been made.
    pub(crate) fn count_step(&mut self) {
        self.steps += 1;
    }

    /// An input has gone out.
    pub(crate) fn note(&mut self, board: &mut Board<'_>, sent: Draft, aim: Aim) {
        self.inputs += 1;
        let loss = self.one_way.after(board, &mut self.scout, &sent);
        if !sent.works(board.model) {
            if aim == Aim::Any {
                self.watch.note_idle();
            }
            return;
        }
        let rule = sent.rule;
        if self.watch.note_work(sent, self.inputs) {
            self.cut = None;
        }
        // What follows a one-way step gets the rest of the episode as it was planned, whenever the step comes.
        if let Some(saved) = self.saved.get_mut(&rule).filter(|saved| saved.stage == Stage::Due) {
            saved.stage = Stage::Taken;
            let loss = saved.loss;
            self.end = self.end_after(board, loss);
            self.cut = None;
            self.watch.suspect();
        } else if let Some(loss) = loss {
            self.has_met_dead_end = true;
            self.end = self.end.min(self.end_after(board, loss));
            self.watch.suspect();
        }
    }

    fn end_after(&mut self, board: &Board<'_>, loss: f64) -> u64 {
        self.inputs + (self.length * (1.0 - tuning::LATE * loss)) as u64 + self.last_look(board)
    }

    fn last_look(&mut self, board: &Board<'_>) -> u64 {
        (stretch(board) * spread_out(tuning::LAST_LOOK, &mut self.scout.random)) as u64
    }

    /// The latest step has shown something new, so the next may too.
    pub(super) fn note_novelty(&mut self) {
        self.cut = self.cut.map(|cut| cut.max(self.inputs + tuning::AFTER_NOVELTY));
    }

    /// Now and then, looks into whether the state is spent.
    pub(crate) fn review(&mut self, board: &mut Board<'_>, state: StateId) {
        if !self.watch.is_due() {
            return;
        }
        let held: Vec<_> = self.held().collect();
        if held.is_empty() && !has_reset(board) {
            return;
        }
        let Some(spent) = self.watch.judge(board, &mut self.scout, state, &held) else { return };
        // With no reset, all that could follow is a step that leaves still less.
        if !has_reset(board) && !spent.is_dead {
            return;
        }
        self.has_met_dead_end = true;
        tracing::debug!(left = spent.left, inputs = self.inputs - self.start, "the state is spent");
        for step in self.watch.steps_since(spent.since) {
            self.one_way.suspect(board, &mut self.scout, step);
        }
        let cut = self.stay_until(board, &spent) + self.last_look(board);
        self.cut = Some(self.cut.map_or(cut, |earlier| earlier.min(cut)));
    }

    /// The more is left, the longer a state gets, against the time that it took to spend it.
    fn stay_until(&mut self, board: &Board<'_>, spent: &Spent) -> u64 {
        let since = spent.since;
        let worth = spent.left * spent.left;
        let least = stretch(board) * tuning::LEAST_STAY / (spent.lost * spent.lost);
        let mut stay = least.max((since - self.start) as f64 * worth / (1.0 - spent.left));
        if self.cut.is_none() && self.scout.random.random_bool(tuning::LONG_STAY) {
            let credit = tuning::LONG_STAY_PART * worth * self.inputs as f64 - self.lingered;
            stay = stay.max(credit.min(self.length));
            self.lingered += stay;
        }
        self.inputs.max(since + stay as u64)
    }
}
