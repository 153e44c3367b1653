//! The common case, in which a search would find one explanation and drop the one before.

use joust_core::{LabelId, ModelError};
use joust_model::{Effect, Suspension};

use super::{Judge, Remarks, explanation::Explanation};
use crate::{
    referee::{
        event::{Event, Kind},
        proofs::Proofs,
    },
    settings::Silences,
};

impl Judge {
    /// Takes a message that nothing can cross and that has one move, and tells whether it is such a one.
    pub(super) fn take_in_turn(
        &mut self,
        model: &mut Suspension,
        event: &Event,
        proofs: &Proofs,
    ) -> Result<bool, ModelError> {
        let Some((from, _)) = self.explanations.first() else { return Ok(false) };
        if self.explanations.len() > 1 || from.timing.is_some() || !self.streams.is_idle() {
            return Ok(false);
        }
        let state = from.state;
        let info = model.info(state)?;
        let (labels, crossed): (&[LabelId], _) = match &event.kind {
            _ if info.hidden => return Ok(false),
            Kind::Sent { input, overlaps: false } if !info.busy && info.speaks == 0 && self.is_alone(model, *input) => {
                (std::slice::from_ref(input), None)
            }
            Kind::Received(via, labels) if info.busy && info.speaks == 1 << via.index() => (labels, Some(0)),
            _ => return Ok(false),
        };
        self.moves.clear();
        labels.iter().try_for_each(|&label| model.after(state, label, &mut self.moves))?;
        let [step] = self.moves[..] else { return Ok(false) };
        if model.info(step.to)?.hidden {
            return Ok(false);
        }
        let Some((from, mut notes)) = self.explanations.pop() else { return Ok(false) };
        proofs.mark(model, &step, &mut notes.marks)?;
        self.explanations.insert(Explanation { state: step.to, ..from }, notes);
        self.remarks = Remarks { crossed, ..Remarks::default() };
        self.furthest = None;
        Ok(true)
    }

    /// Whether no later input can overtake this one, or cut it off.
    fn is_alone(&self, model: &Suspension, input: LabelId) -> bool {
        let outline = model.outline();
        outline.connections.len() == 1
            && !outline.has_crashes
            && self.rules.timeouts.silences == Silences::Observed
            && model.labels().effect(input) == Effect::Send
    }
}
