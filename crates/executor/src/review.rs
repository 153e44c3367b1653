//! Recorded steps as observations.

use std::time::Duration;

use joust_core::{ConnectionId, LabelId, ModelError};
use joust_model::Suspension;

use crate::{
    record::step::{Step, StepKind},
    referee::{Moment, Observation, Referee, Ruling},
};

pub(crate) fn connection_of(model: &Suspension, step: &Step) -> ConnectionId {
    let connections = &model.outline().connections;
    ConnectionId::new(connections.iter().position(|own| Some(&own.name) == step.via.as_ref()).unwrap_or(0))
}

/// The labels that a recorded step stands for in this model: one input, δ, or the fitting outputs.
pub(crate) fn labels_of(model: &mut Suspension, step: &Step) -> (ConnectionId, Vec<LabelId>) {
    let via = connection_of(model, step);
    let mut labels = Vec::new();
    match step.kind {
        StepKind::Input => labels.extend(model.alphabet().parse(&step.label).filter(|label| label.is_input())),
        StepKind::Output | StepKind::Closed => match step.exit_code {
            Some(code) => model.alphabet().decode_exit(via, code, &mut labels),
            None => model.alphabet().decode(via, step.message.as_ref().map(|message| &*message.0), &mut labels),
        },
        StepKind::Delta => labels.push(LabelId::DELTA),
        StepKind::Partial | StepKind::Lapse | StepKind::Unknown | StepKind::Fault => {}
    }
    (via, labels)
}

/// An input has to have its label.
pub(crate) fn observation_of<'l>(step: &Step, via: ConnectionId, labels: &'l [LabelId]) -> Observation<'l> {
    match step.kind {
        StepKind::Input if step.is_abandoned => Observation::Abandoned(labels[0]),
        StepKind::Input => Observation::Sent(labels[0]),
        StepKind::Output | StepKind::Closed | StepKind::Partial => Observation::Received(via, labels),
        StepKind::Delta => Observation::Silence,
        StepKind::Lapse => Observation::Lapse,
        StepKind::Unknown | StepKind::Fault => Observation::Aside,
    }
}

/// Whether a message that fits these outputs says that the outcome of a request is unknown.
pub(crate) fn says_unknown(model: &Suspension, labels: &[LabelId]) -> bool {
    let mut outputs = model.outline().unknown.iter().flat_map(|unknown| &unknown.outputs);
    outputs.any(|&kind| labels.iter().any(|&label| label.is_output() && model.labels().kind(label) == kind))
}

impl From<&Step> for Moment {
    fn from(step: &Step) -> Self {
        Self {
            clock: Duration::from_micros(step.clock_us),
            real: Duration::from_micros(step.at_us),
            down: Duration::from_micros(step.down_us.unwrap_or(0)),
        }
    }
}

impl Referee {
    /// Observes a recorded step. `None` if the model has no such input.
    pub(crate) fn review(&mut self, model: &mut Suspension, step: &Step) -> Result<Option<Ruling>, ModelError> {
        let (via, labels) = labels_of(model, step);
        if step.kind == StepKind::Input && labels.is_empty() {
            return Ok(None);
        }
        let ruling = self.observe(model, step, observation_of(step, via, &labels))?;
        if step.is_last && ruling == Ruling::Conforms {
            return Ok(Some(match self.cut(model, via)? {
                Ruling::Conforms => self.locate(model)?,
                ruling => ruling,
            }));
        }
        Ok(Some(ruling))
    }
}
