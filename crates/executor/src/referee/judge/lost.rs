//! Which lost inputs an explanation has left, and whether another has more.

use joust_core::ModelError;
use joust_model::Suspension;

use super::{Judge, explanation::Explanation, overwrites::Waiting};
use crate::referee::streams::Head;

/// The lost inputs that an explanation can take next.
#[derive(Default)]
pub(super) struct LostInputs<'a> {
    pub now: Vec<Head<'a>>,
    pub on_demand: Vec<Waiting>,
}

impl Judge {
    pub(super) fn lost_inputs(
        &self,
        model: &mut Suspension,
        from: &Explanation,
        is_ready: impl Fn(&Head<'_>) -> bool,
    ) -> Result<LostInputs<'_>, ModelError> {
        let is_divisible = model.cells().is_divisible(from.state);
        let mut lost = LostInputs::default();
        for stream in self.streams.lost() {
            let Some(head) = stream.head(&from.taken).filter(&is_ready) else { continue };
            // A write reads at most its client's place. Where that leaves it unspecified, taking it finds that out.
            if let Some(write) = stream.overwrite()
                && is_divisible
                && (write.footprint.reads.is_empty() || model.allows(from.state, head.item.labels[0])?)
            {
                lost.on_demand.push((stream.id, write.clone()));
            } else {
                lost.now.push(head);
            }
        }
        Ok(lost)
    }

    fn without_lost(&self, explanation: &Explanation) -> (u64, Explanation) {
        let (spent, taken) = self.streams.spent(&explanation.taken);
        (spent, Explanation { state: explanation.state, taken, timing: explanation.timing.clone() })
    }

    /// Notes which lost inputs an explanation has used up. It is of no use if another is like it but for having used fewer.
    pub(super) fn admit(&mut self, explanation: &Explanation) -> bool {
        let (spent, rest) = self.without_lost(explanation);
        let others = self.spent.entry(rest).or_default();
        let is_dominated = others.iter().any(|&other| other != spent && other & spent == other);
        if !is_dominated && !others.contains(&spent) {
            others.retain(|other| *other & spent != spent);
            others.push(spent);
        }
        !is_dominated
    }

    pub(super) fn is_dominated(&self, explanation: &Explanation) -> bool {
        if self.spent.is_empty() {
            return false;
        }
        let (spent, rest) = self.without_lost(explanation);
        self.spent.get(&rest).is_some_and(|best| !best.contains(&spent))
    }
}
