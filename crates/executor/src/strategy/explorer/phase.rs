//! A stretch of steps with its own mix of few inputs. That is what fills, drains and repeats.

use joust_model::{InputKind, Random, Survey, Value};
use rand::{
    RngExt,
    seq::{IndexedRandom, SliceRandom},
};

use super::novelty::{Novelty, fact};

const LONGEST: f64 = 100.0;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) enum Style {
    /// It goes for what is new, looks at each change at once, and ends when nothing is new.
    #[default]
    Curious,
    /// It makes a list or a map larger for as long as it can.
    Filling,
    /// It keeps changing the same few things, with no look in between.
    Wearing,
    /// The model has no say, so that bugs that it has no hint of turn up too.
    Blind,
}

#[derive(Default)]
pub(super) struct Phase {
    pub style: Style,
    /// By kind of input. Where none that has weight can be sent, any is.
    pub weights: Vec<f32>,
    /// The variable that it is about.
    pub focus: Option<usize>,
    pub steps_left: u32,
    /// Steps in a row that did nothing for it.
    pub idle: usize,
}

/// As likely to be within any one factor of two as within another.
pub(super) fn spread_out(least: f64, most: f64, random: &mut Random) -> u32 {
    (least * (most / least).max(1.0).powf(random.random())) as u32
}

fn writes(kind: &InputKind, variable: usize) -> bool {
    kind.writes.iter().any(|access| access.variable == variable)
}

fn touches(kind: &InputKind, variable: usize) -> bool {
    writes(kind, variable) || kind.shows.iter().chain(&kind.tests).any(|access| access.variable == variable)
}

/// What a phase is drawn from.
pub(super) struct Setting<'a> {
    pub survey: &'a Survey,
    /// The kinds of input that are written in the current state.
    pub kinds: &'a [usize],
    pub variables: &'a [Value],
    /// The inputs so far. Long phases come once the short ones have had their turn.
    pub age: u64,
}

impl Phase {
    /// The least tried of a few.
    pub(super) fn next(setting: &Setting<'_>, novelty: &mut Novelty, random: &mut Random) -> Self {
        const COMPARED: usize = 3;
        let facts = |phase: &Self| {
            let kinds: Vec<_> = (0..phase.weights.len()).filter(|&kind| phase.weights[kind] > 0.0).collect();
            let mut facts = vec![fact(1.0, (20, phase.style, phase.focus))];
            facts.extend(kinds.iter().map(|kind| fact(1.0 / kinds.len() as f32, (21, phase.style, kind))));
            facts
        };
        let styles = [(Style::Curious, 4.0), (Style::Filling, 1.5), (Style::Wearing, 3.0), (Style::Blind, 1.0)];
        let style = styles.choose_weighted(random, |style| style.1).map_or(Style::Blind, |style| style.0);
        let drawn: Vec<_> = (0..COMPARED).map(|_| Self::draw(style, setting, random)).collect();
        let best = drawn
            .into_iter()
            .max_by(|a, b| novelty.score(&facts(a)).total_cmp(&novelty.score(&facts(b))))
            .unwrap_or_default();
        novelty.count(&facts(&best));
        best
    }

    fn draw(mut style: Style, setting: &Setting<'_>, random: &mut Random) -> Self {
        let (kinds, mut chosen) = (&setting.survey.kinds, setting.kinds.to_vec());
        chosen.shuffle(random);
        // Mostly they are about one variable, and one of them changes it.
        let is_shown = |variable: usize| {
            kinds.iter().any(|kind| kind.shows.iter().chain(&kind.tests).any(|access| access.variable == variable))
        };
        let is_fit = |variable: &usize| {
            is_shown(*variable) && (style != Style::Filling || setting.variables[*variable].count().is_some())
        };
        let written = chosen.iter().flat_map(|&kind| &kinds[kind].writes).map(|access| access.variable).find(is_fit);
        let focus = written
            .filter(|_| style == Style::Filling || random.random_bool(if style == Style::Blind { 0.5 } else { 0.85 }));
        match focus {
            Some(variable) if matches!(style, Style::Filling | Style::Wearing) => {
                chosen.retain(|&kind| writes(&kinds[kind], variable))
            }
            Some(variable) => chosen.retain(|&kind| touches(&kinds[kind], variable)),
            None if style == Style::Filling => style = Style::Blind,
            None => {}
        }
        let counts: &[usize] = match style {
            Style::Curious => &[2, 3, usize::MAX],
            Style::Filling => &[usize::MAX],
            Style::Wearing => &[1, 2, 2, 3, usize::MAX],
            Style::Blind => &[1, 2, 3, usize::MAX],
        };
        chosen.truncate(counts.choose(random).copied().unwrap_or(1));
        let mut weights = vec![0.0; kinds.len()];
        for &kind in &chosen {
            // Leaving and crashing end what the other inputs build up, and are slow.
            weights[kind] = if kinds[kind].is_disruptive { 0.15 } else { 1.0 } * random.random_range(0.4..1.0);
        }
        let longest = (20.0 + setting.age as f64 / 15.0).min(LONGEST);
        let steps_left = match style {
            _ if chosen.iter().all(|&kind| kinds[kind].is_disruptive) => 1,
            Style::Filling => spread_out(10.0, 1.5 * longest, random),
            _ => spread_out(5.0, longest, random),
        };
        Self { style, weights, focus, steps_left, idle: 0 }
    }

    /// How many inputs are compared for one step.
    pub(super) fn candidates(&self) -> usize {
        match self.style {
            Style::Curious => 5,
            Style::Filling => 12,
            Style::Wearing => 3,
            Style::Blind => 1,
        }
    }

    pub(super) fn is_over(&self) -> bool {
        let patience = match self.style {
            Style::Curious => 3,
            Style::Filling => 1,
            Style::Wearing => 2,
            Style::Blind => 5,
        };
        self.steps_left == 0 || self.idle >= patience
    }
}
