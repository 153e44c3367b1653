//! What leads to known failures. No more is avoided than has failed, so that the bugs behind it can be found.

mod facts;
mod inputs;
mod situation;

use indexmap::{IndexMap, IndexSet};
use joust_core::{LabelId, ModelError, Move, RuleId, StateId, TransitionId};
use joust_model::{Suspension, api::Waiver, cut};
use rustc_hash::{FxHashMap, FxHashSet};

use self::{facts::Taking, inputs::ShunnedInputs, situation::Situation};
use crate::referee::Referee;

/// How often a failure may come where it was to be avoided, before its whole rule is.
const SLIPS: u32 = 3;

/// An input that has led to a failure.
#[derive(Clone, Copy)]
pub(crate) struct Culprit {
    pub state: StateId,
    pub input: LabelId,
    pub rule: RuleId,
    /// How often its transition was taken before in the episode.
    pub times: usize,
}

/// What is avoided of one transition with data.
struct Avoided {
    kind: usize,
    /// By the number of the failure.
    situations: IndexMap<usize, Situation>,
    is_barred_under_stress: bool,
    slips: u32,
}

#[derive(Default)]
pub(crate) struct Avoidance {
    /// Those that are never taken. Without data, a rule is one input in one state.
    pub rules: FxHashSet<RuleId>,
    pub inputs: ShunnedInputs,
    /// The rules of resources that have been broken, each where it was.
    pub waived: Vec<Waiver>,
    /// The same rules, in words.
    barred: IndexSet<(String, u32)>,
    transitions: IndexMap<TransitionId, Avoided>,
    /// How often each transition has been taken in this episode.
    times: FxHashMap<TransitionId, usize>,
}

/// `None` in a specification without data.
pub(crate) fn transition_of(model: &Suspension, rule: RuleId) -> Option<TransitionId> {
    model.survey().rule(rule).transition
}

fn place_name(model: &Suspension, state: StateId, input: LabelId) -> &str {
    &model.outline().places[model.place_of(state, model.labels().connection(input)).index()].name
}

fn taking(model: &Suspension, Culprit { state, input, times, .. }: Culprit) -> Taking<'_> {
    Taking {
        arguments: model.labels().values(input),
        variables: model.variables(state),
        place: place_name(model, state, input),
        times,
    }
}

impl Avoided {
    fn covers(&self, model: &Suspension, culprit: Culprit) -> bool {
        self.situations.values().any(|situation| situation.covers(taking(model, culprit)))
    }
}

impl Avoidance {
    pub(crate) fn has_situations(&self) -> bool {
        self.transitions.values().any(|avoided| !avoided.situations.is_empty())
    }

    fn of_rule(&self, model: &Suspension, rule: RuleId) -> Option<(&TransitionId, &Avoided)> {
        if self.transitions.is_empty() {
            return None;
        }
        self.transitions.get_key_value(&transition_of(model, rule)?)
    }

    /// Whether this move of an input leads to a known failure.
    pub(crate) fn bars(&self, model: &Suspension, state: StateId, step: &Move) -> bool {
        self.rules.contains(&step.rule)
            || self.of_rule(model, step.rule).is_some_and(|(transition, avoided)| {
                let times = self.times.get(transition).copied().unwrap_or(0);
                step.label.is_input()
                    && avoided.covers(model, Culprit { state, input: step.label, rule: step.rule, times })
            })
    }

    /// The same, where it goes out together with other inputs.
    pub(crate) fn bars_under_stress(&self, model: &Suspension, state: StateId, step: &Move) -> bool {
        self.of_rule(model, step.rule).is_some_and(|(_, avoided)| avoided.is_barred_under_stress)
            || self.bars(model, state, step)
    }

    fn entry(&mut self, model: &Suspension, culprit: Culprit) -> Option<&mut Avoided> {
        let kind = model.labels().kind(culprit.input);
        let new = Avoided { kind, situations: IndexMap::new(), is_barred_under_stress: false, slips: 0 };
        Some(self.transitions.entry(transition_of(model, culprit.rule)?).or_insert(new))
    }

    fn bar(&mut self, model: &Suspension, Culprit { state, input, rule, .. }: Culprit) {
        self.rules.insert(rule);
        let text = format!("{} in {}", model.labels().stem(input), place_name(model, state, input));
        self.barred.insert((text, model.line(rule).unwrap_or_default()));
    }

    /// From now on, the failure of this number is avoided where it has just come. `patience` is how many times it
    /// may come again in the search for its bounds.
    pub(crate) fn avoid(&mut self, model: &Suspension, failure: usize, culprit: Culprit, patience: u32) {
        let Some(avoided) = self.entry(model, culprit) else { return self.bar(model, culprit) };
        let taking = taking(model, culprit);
        match avoided.situations.get_mut(&failure) {
            Some(situation) => situation.widen(taking),
            None => {
                let survey = model.survey();
                avoided
                    .situations
                    .insert(failure, Situation::new(&survey, &survey.kinds[avoided.kind], taking, patience));
            }
        }
    }

    pub(crate) fn avoid_under_stress(&mut self, model: &Suspension, culprit: Culprit) {
        let Some(avoided) = self.entry(model, culprit) else { return self.bar(model, culprit) };
        if std::mem::replace(&mut avoided.is_barred_under_stress, true) {
            self.slip(model, culprit);
        }
    }

    /// A strategy may not see that its next input is to be avoided, as when the state is not certain.
    pub(crate) fn note_failure(&mut self, model: &Suspension, culprit: Culprit) {
        if self.of_rule(model, culprit.rule).is_some_and(|(_, avoided)| avoided.covers(model, culprit)) {
            self.slip(model, culprit);
        }
    }

    fn slip(&mut self, model: &Suspension, culprit: Culprit) {
        let Some(avoided) = self.entry(model, culprit) else { return };
        avoided.slips += 1;
        if avoided.slips >= SLIPS {
            self.bar(model, culprit);
        }
    }

    /// Counts an input, which the referee has yet to see, for the transitions that may take it.
    pub(crate) fn note_input(
        &mut self,
        model: &mut Suspension,
        referee: &Referee,
        input: LabelId,
    ) -> Result<(), ModelError> {
        if !self.has_situations() {
            return Ok(());
        }
        let mut takings = IndexMap::new();
        for state in referee.states(model) {
            let mut moves = Vec::new();
            model.after(state, input, &mut moves)?;
            takings
                .extend(moves.iter().filter_map(|step| Some((transition_of(model, step.rule)?, (state, step.rule)))));
        }
        for (transition, (state, rule)) in takings {
            let times = self.times.entry(transition).or_default();
            let taking = taking(model, Culprit { state, input, rule, times: *times });
            *times += 1;
            if let Some(avoided) = self.transitions.get_mut(&transition) {
                avoided.situations.values_mut().for_each(|situation| situation.note(taking));
            }
        }
        Ok(())
    }

    pub(crate) fn new_episode(&mut self) {
        self.times.clear();
    }

    /// A line for each thing that is avoided.
    pub(crate) fn list(&self, model: &Suspension, file: &str) -> Vec<String> {
        let mut lines = self.barred.clone();
        for (transition, avoided) in &self.transitions {
            let survey = model.survey();
            let written = &model.outline().transitions[transition.index()];
            let input = written.label.split_inclusive('?').next().unwrap_or_default();
            if avoided.is_barred_under_stress {
                lines.insert((format!("{input} together with other inputs"), written.line));
            }
            for situation in avoided.situations.values() {
                let text = match &situation.conditions(&survey, &survey.kinds[avoided.kind], written)[..] {
                    [] => format!("{input} altogether"),
                    conditions => format!("{input} where {}", cut(&conditions.join(", "), 300)),
                };
                lines.insert((text, written.line));
            }
        }
        let rules =
            (!self.waived.is_empty()).then(|| "each rule that was broken, from then on and only there".to_owned());
        lines.into_iter().map(|(text, line)| format!("{text}  at {file}:{line}")).chain(rules).collect()
    }
}
