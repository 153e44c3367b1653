//! A stretch of steps with its own mix of few inputs. That is what fills, drains and repeats.

use indexmap::IndexSet;
use joust_core::{LabelId, ModelError, StateId};
use joust_model::{InputKind, Random, Survey, Suspension, Value};
use rand::{
    RngExt,
    seq::{IndexedRandom, SliceRandom},
};
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use super::{
    draft::{Best, Draft, Drafter, is_allowed},
    novelty::{Fact, Novelty, Topic},
    style::Style,
    tuning::{habits, phase as tuning},
};
use crate::strategy::Board;
use crate::strategy::numbers::spread_out;

/// The default is one that is over.
#[derive(Default)]
pub(super) struct Phase {
    pub style: Style,
    /// The kinds of input with their weights. Where none of them can be sent, any is.
    mix: Vec<(usize, f32)>,
    /// The variable that it is about.
    focus: Option<usize>,
    steps_left: u32,
    /// Steps in a row that did nothing for it.
    idle: usize,
}

/// What a phase is drawn from.
struct Setting<'a> {
    survey: &'a Survey,
    /// The kinds of input that are written in the current state.
    kinds: Vec<usize>,
    variables: &'a [Value],
    /// The inputs of the run so far.
    age: u64,
}

fn writes(kind: &InputKind, variable: usize) -> bool {
    kind.writes.iter().any(|access| access.variable == variable)
}

fn reads(kind: &InputKind, variable: usize) -> bool {
    kind.reads().any(|access| access.variable == variable)
}

impl Phase {
    /// The least tried of a few.
    pub(super) fn next(
        board: &mut Board<'_>,
        survey: &Survey,
        novelty: &mut Novelty,
        state: StateId,
        age: u64,
    ) -> Self {
        let kinds: IndexSet<_, FxBuildHasher> =
            board.stems(state).into_iter().map(|stem| board.model.labels().kind(stem)).collect();
        let setting = Setting { survey, kinds: Vec::from_iter(kinds), variables: board.model.variables(state), age };
        let style =
            Style::ALL.choose_weighted(board.random, |&style| habits(style).weight).map_or(Style::Blind, |s| *s);
        let drawn = (0..tuning::COMPARED).map(|_| Self::draw(style, &setting, board.random));
        let scored = drawn.map(|phase| (novelty.score_facts(&phase.facts()), phase));
        let best = scored.max_by(|a, b| a.0.total_cmp(&b.0)).map(|best| best.1).unwrap_or_default();
        novelty.count(&best.facts());
        best
    }

    fn facts(&self) -> SmallVec<[Fact; 16]> {
        let part = 1.0 / self.mix.len() as f32;
        let kinds = self.mix.iter().map(|(kind, _)| Fact::new(Topic::PhaseKind, part, (self.style, kind)));
        kinds.chain([Fact::new(Topic::PhaseFocus, 1.0, (self.style, self.focus))]).collect()
    }

    fn draw(mut style: Style, setting: &Setting<'_>, random: &mut Random) -> Self {
        let kinds = &setting.survey.kinds;
        let mut chosen = setting.kinds.clone();
        chosen.shuffle(random);
        // Mostly they are about one variable, and one of them changes it.
        let is_fit = |&variable: &usize| {
            (style != Style::Filling || setting.variables[variable].count().is_some())
                && kinds.iter().any(|kind| reads(kind, variable))
        };
        let mut written = chosen.iter().flat_map(|&kind| &kinds[kind].writes).map(|access| access.variable);
        let focus = if random.random_bool(habits(style).focused) { written.find(is_fit) } else { None };
        match (focus, style) {
            (Some(variable), Style::Filling | Style::Wearing) => chosen.retain(|&kind| writes(&kinds[kind], variable)),
            (Some(variable), _) => {
                chosen.retain(|&kind| writes(&kinds[kind], variable) || reads(&kinds[kind], variable))
            }
            (None, Style::Filling) => style = Style::Blind,
            (None, _) => {}
        }
        let habits = habits(style);
        chosen.truncate(habits.kinds.choose(random).copied().unwrap_or(1));
        let mut weight = |kind: usize| {
            let usual = if kinds[kind].is_disruptive { tuning::DISRUPTIVE_WEIGHT } else { 1.0 };
            usual * random.random_range(tuning::LEAST_WEIGHT..1.0)
        };
        let mix = chosen.iter().map(|&kind| (kind, weight(kind))).collect();
        let longest = (tuning::FIRST_LONGEST + setting.age as f64 / tuning::INPUTS_PER_GROWTH).min(tuning::LONGEST);
        let steps_left = if chosen.iter().all(|&kind| kinds[kind].is_disruptive) {
            1
        } else {
            spread_out(habits.shortest..habits.stretch * longest, random) as u32
        };
        Self { style, mix, focus, steps_left, idle: 0 }
    }

    pub(super) fn is_over(&self) -> bool {
        self.steps_left == 0 || self.idle >= habits(self.style).patience
    }

    /// What a step does for the phase, from 0 to 1. `None` where its novelty is its worth.
    fn worth(&self, model: &mut Suspension, draft: &Draft) -> Option<f32> {
        Some(match self.style {
            Style::Curious => return None,
            Style::Filling => f32::from(self.focus.is_some_and(|variable| draft.grows(model, variable))),
            Style::Wearing if draft.changes_place(model) => tuning::LEAVING_WORTH,
            Style::Wearing | Style::Blind => f32::from(draft.works(model) || model.variables(draft.from).is_empty()),
        })
    }

    /// One of its steps has gone out.
    pub(super) fn note(&mut self, model: &mut Suspension, sent: &Draft, novelty: f32) {
        self.steps_left = self.steps_left.saturating_sub(1);
        let is_idle = self.worth(model, sent).unwrap_or(novelty) < tuning::IDLE_WORTH;
        self.idle = if is_idle { self.idle + 1 } else { 0 };
    }

    /// The best of a few inputs from the mix.
    pub(super) fn pick(
        &self,
        board: &mut Board<'_>,
        drafter: &mut Drafter,
        novelty: &Novelty,
        state: StateId,
    ) -> Result<Option<Draft>, ModelError> {
        let stems = board.stems(state);
        let weighted = |&stem: &LabelId| {
            let kind = board.model.labels().kind(stem);
            self.mix.iter().find(|own| own.0 == kind).map(|own| (stem, own.1))
        };
        let own: SmallVec<[_; 16]> = stems.iter().filter_map(weighted).collect();
        let total: f32 = own.iter().map(|stem| stem.1).sum();
        let mut best = Best::default();
        let mut compared = 0;
        // An input with no arguments is the same each time, so it is drafted once.
        let mut drafted = SmallVec::<[LabelId; 8]>::new();
        for draw in 0..tuning::DRAWS + tuning::LAST_ROUNDS * stems.len() {
            let has_found = best.score().is_some();
            if has_found && (compared >= habits(self.style).compared || draw >= tuning::DRAWS) {
                break;
            }
            let stem = if !own.is_empty() && (has_found || draw < tuning::DRAWS / 2) {
                let mut roll = total * board.random.random::<f32>();
                let is_hit = |stem: &&(LabelId, f32)| {
                    roll -= stem.1;
                    roll <= 0.0
                };
                own.iter().find(is_hit).or(own.last()).map(|stem| &stem.0)
            } else if draw < tuning::DRAWS {
                stems.choose(board.random)
            } else {
                stems.get(draw % stems.len())
            };
            let Some(&stem) = stem else { break };
            if drafted.contains(&stem) {
                compared += 1;
                continue;
            }
            let Some(draft) = drafter.draw(board, state, stem, &[])? else { continue };
            compared += 1;
            drafted.extend(draft.intent.values.is_empty().then_some(stem));
            let worth = self.worth(board.model, &draft);
            let score = worth.unwrap_or_else(|| novelty.score(board.model, &draft));
            if best.is_beaten_by(score) && is_allowed(board, &draft)? {
                best.offer(score, draft);
                if worth == Some(1.0) {
                    break;
                }
            }
        }
        Ok(best.take())
    }
}
