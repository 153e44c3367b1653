//! Tells a banner from a wrong reply.

use std::time::Duration;

use crate::{
    explain::hints,
    job::Job,
    record::failure::{Failure, FailureKind},
    wire::{connection::Heard, connections::Arrival, link::Waited},
};

/// How long a program may take from its banner to its first reply, for the banner to be told as one.
const WAIT: Duration = Duration::from_millis(500);

/// Listens on after an unknown first message of the first episode. If another follows it, the first answered nothing.
pub(crate) async fn look_for(job: &mut Job<'_>, failure: &mut Failure) {
    let settings = &job.shared.settings;
    let is_first_reply = failure.kind == FailureKind::Output && failure.culprit == 1 && failure.inputs() == 1;
    let only_answers = settings.wire.protocol.definition().is_stateless;
    if !is_first_reply || only_answers || failure.is_named() || !failure.hints.is_empty() {
        return;
    }
    let link = &mut job.sut.link;
    let until = link.clock() + WAIT.min(settings.timeouts.response);
    if let Waited::Arrival(Arrival { heard: Heard::Message(_), .. }) = link.next_before(until, None, true).await {
        failure.hints.push(hints::BANNER.to_owned());
    }
}
