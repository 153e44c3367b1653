//! The transitions that lead to known failures.

use indexmap::IndexSet;
use joust_core::{LabelId, ModelError, RuleId};
use joust_model::Suspension;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::referee::Referee;

#[derive(Default)]
pub(crate) struct Avoidance {
    /// Those that may not be taken now.
    pub barred: FxHashSet<RuleId>,
    /// Those that fail only once they have been taken a few times.
    rations: FxHashMap<RuleId, Ration>,
}

#[derive(Clone, Copy)]
struct Ration {
    per_episode: usize,
    left: usize,
}

impl Avoidance {
    pub(crate) fn is_barred_for_good(&self, rule: RuleId) -> bool {
        self.barred.contains(&rule) && !self.rations.contains_key(&rule)
    }

    /// From the next episode on, the rule is taken fewer times than this, and than before.
    pub(crate) fn limit(&mut self, rule: RuleId, times: usize) {
        let before = self.rations.remove(&rule).map_or(times, |ration| ration.per_episode);
        match times.min(before).saturating_sub(1) {
            0 => _ = self.barred.insert(rule),
            per_episode => _ = self.rations.insert(rule, Ration { per_episode, left: 0 }),
        }
    }

    /// Counts an input, which the referee has yet to see, against the rations of the rules that may take it.
    pub(crate) fn note_input(
        &mut self,
        model: &mut Suspension,
        referee: &Referee,
        input: LabelId,
    ) -> Result<(), ModelError> {
        if self.rations.is_empty() {
            return Ok(());
        }
        let mut moves = Vec::new();
        referee.states(model).into_iter().try_for_each(|state| model.after(state, input, &mut moves))?;
        let rules: IndexSet<_> = moves.iter().map(|step| step.rule).collect();
        rules.into_iter().for_each(|rule| self.spend(rule));
        Ok(())
    }

    fn spend(&mut self, rule: RuleId) {
        let Some(ration) = self.rations.get_mut(&rule) else { return };
        ration.left = ration.left.saturating_sub(1);
        if ration.left == 0 {
            self.barred.insert(rule);
        }
    }

    pub(crate) fn new_episode(&mut self) {
        for (rule, ration) in &mut self.rations {
            ration.left = ration.per_episode;
            self.barred.remove(rule);
        }
    }
}
