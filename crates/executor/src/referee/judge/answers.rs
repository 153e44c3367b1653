//! Joust's answers to the SUT's calls. One that comes as the SUT gives its call up is never read.

use joust_core::{ConnectionId, ModelError, StateId};
use joust_model::Suspension;

use super::{Judge, search::Attempt, speaks};
use crate::referee::{event::Seen, proofs::Proofs};

/// Whether the SUT makes HTTP requests on the connection, and waits for no answer in this state.
pub(super) fn finds_no_call(model: &Suspension, state: StateId, via: ConnectionId) -> bool {
    if !model.outline().called.contains(&via) {
        return false;
    }
    let mut stems = Vec::new();
    model.stems(state, &mut stems);
    stems.iter().all(|&stem| model.labels().connection(stem) != via)
}

impl Judge {
    /// Adds the explanations in which an output goes ahead of an answer, and the answer is lost.
    pub(super) fn lose_answers(
        &mut self,
        model: &mut Suspension,
        now: Seen,
        proofs: &Proofs,
    ) -> Result<(), ModelError> {
        // Those that need no loss keep their marks. Or a hang-up that is followed by a retry would never be covered.
        let marks: Vec<_> = self.explanations.values().map(|notes| notes.marks.clone()).collect();
        let mut index = 0;
        while index < self.explanations.len() {
            self.overtake_answers(model, index, proofs)?;
            self.work_off_agenda(model, now, proofs)?;
            index += 1;
        }
        self.explanations.values_mut().zip(marks).for_each(|(notes, marks)| notes.marks = marks);
        Ok(())
    }

    fn overtake_answers(&mut self, model: &mut Suspension, index: usize, proofs: &Proofs) -> Result<(), ModelError> {
        let Some((from, notes)) = self.explanations.get_index(index) else { return Ok(()) };
        let info = model.info(from.state)?;
        // A reply to another request is no sign that the SUT has given up.
        if info.busy && !from.timing.as_ref().is_some_and(|timing| timing.is_timeout) {
            return Ok(());
        }
        let heads = self.streams.heads(&from.taken);
        let is_listening = |via: ConnectionId| self.rules.listening >> via.index() & 1 == 1;
        let mut crossings = Vec::new();
        for answer in heads.iter().filter(|head| head.stream.is_input() && is_listening(head.stream.via)) {
            for output in heads.iter().filter(|head| !head.stream.is_input() && head.item.order > answer.item.order) {
                if speaks(&info, output.stream.via)
                    && self.may_go_first(&heads, &info, output.stream, output.item.order, output.item.at.clock)
                {
                    let mut without = from.clone();
                    without.taken.add(answer.stream, 1);
                    crossings.push((without, output.stream, output.item.clone()));
                }
            }
        }
        drop(heads);
        let marks = notes.marks.clone();
        for (from, stream, item) in &crossings {
            let attempt = Attempt { from, marks: &marks, span: from.last_step(), is_timeout: false };
            self.take(model, &attempt, &info, *stream, item, proofs)?;
        }
        Ok(())
    }
}
