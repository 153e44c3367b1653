//! The parameters of a hidden step: those under `params` that its transition reads.

use joust_model::Choices;

use super::{Compiler, builder::Step};
use crate::{
    Diagnostic,
    data::{domain::Domain, reading::Param},
    program::MAX_LISTED,
    yaml::Node,
};

impl Compiler<'_> {
    /// `steps` are those of the transition, compiled with all of `params` in the slots after the frame.
    pub(super) fn hidden_params<'s>(
        &self,
        steps: impl Iterator<Item = &'s Step>,
        node: &Node,
    ) -> Result<Vec<Param>, Diagnostic> {
        let expressions = steps.filter_map(|step| step.data.as_deref()).flat_map(|data| data.expressions());
        let read: Vec<_> = expressions.flat_map(|expr| &expr.slots).map(|slot| slot.index).collect();
        let slots = self.params.iter().zip(self.builder.frame.names.len()..);
        let params: Vec<_> = slots.filter(|(_, slot)| read.contains(slot)).map(|(param, _)| param.clone()).collect();
        let is_listed = |choices: &Choices| choices.count().is_some_and(|count| count <= MAX_LISTED);
        for Param { name, domain } in &params {
            if !matches!(domain, Domain::From(_) | Domain::Bool)
                && !matches!(domain, Domain::Fixed(own) if is_listed(own))
            {
                let message =
                    format!("a hidden step tries each value of `{name}`, so it can have at most {MAX_LISTED}");
                return Err(self
                    .source
                    .error(node, message)
                    .help("give it a list, a short range or {from: EXPRESSION}"));
            }
        }
        Ok(params)
    }
}
