//! Secrets in steps and failures. The model has masked them in labels and states already.

use joust_model::Secrets;

use super::{
    failure::Failure,
    step::{Message, Step, StepKind},
};

impl Step {
    pub(crate) fn hide(&mut self, secrets: &Secrets) {
        if let Some(Message(bytes)) = &mut self.message
            && !secrets.is_empty()
        {
            *bytes =
                if self.kind == StepKind::Partial { secrets.unfinished(bytes) } else { secrets.bytes(bytes) }.into();
        }
        if let Some(message) = &mut self.reference {
            message.0 = secrets.bytes(&message.0).into();
        }
    }

    /// With the secrets back in its message, so that it can be judged or played again.
    pub(crate) fn revealed(&self, secrets: &Secrets) -> Self {
        let message = self.message.as_ref().map(|message| Message(secrets.reveal_bytes(&message.0).into()));
        Self { message, ..self.clone() }
    }
}

impl Failure {
    pub(crate) fn hide(&mut self, secrets: &Secrets) {
        self.steps.iter_mut().for_each(|step| step.hide(secrets));
        if let Some(own) = &mut self.difference {
            let replies = [&mut own.sut, &mut own.reference, &mut own.sut_has, &mut own.reference_has];
            for text in replies.into_iter().chain([&mut own.place]).chain(&mut own.accept) {
                *text = secrets.text(text);
            }
        }
        let reasons = self.reasons.iter_mut().flat_map(|reason| reason.details.iter_mut().chain([&mut reason.text]));
        for text in self
            .hints
            .iter_mut()
            .chain([&mut self.stderr])
            .chain(self.rule.iter_mut().flat_map(|rule| &mut rule.details))
            .chain(reasons)
        {
            *text = secrets.text(text);
        }
    }
}
