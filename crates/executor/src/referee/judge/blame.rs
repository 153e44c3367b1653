//! Which step is to blame when no explanation is left.

use joust_core::ModelError;
use joust_model::Suspension;

use super::{Judge, Remarks, Stuck, explanation::Explanation, speaks};

/// An output that no explanation got past, and where those stood that got to it.
#[derive(Clone, Debug)]
pub(super) struct Impasse {
    order: usize,
    pub stuck: Vec<Stuck>,
}

impl Judge {
    /// The wait ended with messages unexplained. Either a reply that would explain them never came, or one of them is wrong.
    pub(super) fn blame_wait(&mut self, model: &mut Suspension) -> Result<(), ModelError> {
        let mut stuck = Vec::new();
        for explanation in self.explanations.keys() {
            let info = model.info(explanation.state)?;
            let heads = self.streams.heads(&explanation.taken);
            let has_reply = heads.iter().any(|head| !head.stream.is_input() && speaks(&info, head.stream.via));
            if self.rules.has_overlap && info.busy && !has_reply {
                stuck.push(Stuck { state: explanation.state, is_settled: true });
            }
        }
        self.remarks = Remarks { stuck, ..Remarks::default() };
        if self.remarks.stuck.is_empty() {
            self.find_culprit(model)?;
        }
        self.explanations.clear();
        Ok(())
    }

    /// Blames the first output that the furthest explanations could not account for.
    pub(super) fn find_culprit(&mut self, model: &mut Suspension) -> Result<(), ModelError> {
        self.note_impasse(model)?;
        if let Some(Impasse { order, stuck }) = self.furthest.take() {
            self.remarks.culprit = Some(order);
            self.remarks.stuck = stuck;
        }
        Ok(())
    }

    pub(super) fn note_impasse(&mut self, model: &mut Suspension) -> Result<(), ModelError> {
        let first_left = |explanation: &Explanation| {
            let heads = self.streams.heads(&explanation.taken);
            heads
                .iter()
                .filter(|head| !head.stream.is_input())
                .map(|head| (head.item.order, head.item.at.clock, head.stream))
                .min()
        };
        let Some(culprit @ (order, clock, stream)) = self.explanations.keys().filter_map(first_left).max() else {
            return Ok(());
        };
        if self.furthest.as_ref().is_some_and(|known| known.order > order) {
            return Ok(());
        }
        let mut stuck = Vec::new();
        for explanation in self.explanations.keys().filter(|explanation| first_left(explanation) == Some(culprit)) {
            let info = model.info(explanation.state)?;
            let heads = self.streams.heads(&explanation.taken);
            let is_settled = !heads.iter().any(|head| head.stream.is_input() && head.item.order < order);
            let is_telling = if self.rules.has_overlap {
                speaks(&info, stream.via) || (is_settled && !info.busy)
            } else {
                is_settled || info.speaks != 0
            };
            if is_telling && self.may_go_first(&heads, &info, stream, order, clock) {
                stuck.push(Stuck { state: explanation.state, is_settled });
            }
        }
        if !stuck.is_empty() || self.furthest.as_ref().is_none_or(|known| known.order < order) {
            self.furthest = Some(Impasse { order, stuck });
        }
        Ok(())
    }
}
