//! The response to an operation: judging it by the rules of resources, and guessing it.

use joust_core::{LabelId, StateId};
use joust_model::{
    Value,
    api::{Breach, Response},
};

use super::DataModel;
use crate::resources::{self, Call};

impl DataModel {
    /// `values` are the frame and then the operation's arguments.
    fn call<'a>(&'a self, index: usize, values: &'a [Value]) -> Option<Call<'a>> {
        let api = self.spec.program.outline.api.as_deref()?;
        let operation = &api.operations[index];
        let contract = &self.spec.actions[operation.kind].input()?.operation.as_ref()?.1;
        let arguments = values.get(self.spec.program.frame.names.len()..)?.get(..operation.arguments.len())?;
        Some(Call { api, index, contract, waived: &self.waived, arguments })
    }

    /// `values` end in the captures of the response. What it shows is noted in `frame`.
    pub(super) fn judge_response(&self, index: usize, values: &[Value], frame: &mut [Value]) -> Result<(), Breach> {
        let response = Response::of_values(&values[values.len().saturating_sub(resources::CAPTURES.len())..]);
        self.call(index, values)
            .zip(response)
            .map_or(Ok(()), |(call, response)| resources::judge(call, &response, frame))
    }

    pub(super) fn guessed_responses(&self, index: usize, values: &[Value]) -> Vec<Vec<Value>> {
        let guesses = self.call(index, values).map(|call| resources::guesses(call, values)).unwrap_or_default();
        guesses.into_iter().map(Response::into_values).collect()
    }

    pub(super) fn breach_by(&self, state: StateId, response: LabelId) -> Option<Breach> {
        let label =
            self.labels.get(response).filter(|label| *self.spec.actions[label.action].name == *resources::RESPONSE)?;
        let view = self.view(state, label.client)?;
        let index = self.spec.program.rules_at(view.location).find_map(|(_, rule)| rule.data().operation)?;
        let values = [&view.values[..], &label.arguments.0].concat();
        self.judge_response(index, &values, &mut view.values.to_vec()).err()
    }
}
