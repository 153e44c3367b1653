//! A failure of which the reference is the judge.

use crate::{
    protocol::Protocol,
    record::{
        episode::Episode,
        failure::{Failure, FailureKind},
        step::StepKind,
    },
    reference::Suspicion,
    settings::Settings,
};

pub(crate) fn failure(settings: &Settings, episode: &Episode, suspicion: Suspicion) -> Failure {
    let mut steps: Vec<_> = episode.steps.iter().take(suspicion.end + 1).cloned().collect();
    for (index, message) in suspicion.messages {
        if let Some(step) = steps.get_mut(index).filter(|step| step.message.as_ref() != Some(&message)) {
            step.reference = Some(Box::new(message));
        }
    }
    let culprit = suspicion.step;
    let trace = steps[..=culprit].iter().filter(|step| step.kind != StepKind::Lapse);
    Failure {
        kind: FailureKind::of(steps[culprit].kind),
        trace: trace.map(|step| step.label.to_string()).collect(),
        observed: steps[culprit].label.to_string(),
        steps,
        culprit,
        difference: Some(suspicion.difference),
        is_http: settings.wire.protocol == Protocol::Http,
        is_resp: settings.wire.protocol == Protocol::Resp,
        occurrences: 1,
        ..Failure::default()
    }
}
