//! Why a trace gets no verdict of `pass` or `fail`.

use std::time::Duration;

use joust_model::{Secrets, Suspension, count, cut, quoted};

use crate::{
    record::{
        episode::Episode,
        step::{Step, StepKind},
        summary::{Cause, Trouble},
        tally::human,
    },
    review::labels_of,
};

/// The steps that are shown with an expression that failed, and the bytes of the last and of the others.
const SHOWN_STEPS: usize = 10;
const SHOWN_OF_LAST: usize = 2000;
const SHOWN: usize = 200;

pub(crate) fn late(delay: Duration) -> Trouble {
    let reason = format!(
        "an output came after {}, when Joust had already taken the SUT to be silent; \
         raise timeouts.quiescence to {} or more",
        human(delay),
        human(delay * 2)
    );
    Trouble::new(Cause::Timing, reason)
}

/// A trace that has no explanation is no failure if a limit has kept Joust from reading all of a message in it.
pub(crate) fn check_limits(model: &mut Suspension, episode: &Episode, secrets: &Secrets) -> Result<(), Trouble> {
    for step in episode.steps.iter().rev().filter(|step| step.kind == StepKind::Output) {
        let via = labels_of(model, step).0;
        let Some(message) = &step.message else { continue };
        if let Some(limit) = model.alphabet().limit_on(via, &message.0) {
            let shown = quoted(&secrets.bytes(&message.0), SHOWN);
            return Err(Trouble::new(Cause::Limit, format!("the message {shown} cannot be judged: {limit}")));
        }
    }
    Ok(())
}

/// Adds the last steps to a trouble with the specification. Once the SUT has given it values, one of those may be the cause.
pub(crate) fn with_trace(
    mut trouble: Trouble,
    file: &str,
    model: &mut Suspension,
    episode: &Episode,
    secrets: &Secrets,
) -> Trouble {
    if trouble.cause != Cause::Specification {
        return trouble;
    }
    let steps: Vec<_> = episode.steps.iter().filter(|step| step.kind != StepKind::Lapse).collect();
    let mut has_values =
        |step: &Step| labels_of(model, step).1.iter().any(|&label| !model.labels().values(label).is_empty());
    trouble.reason = if steps.iter().any(|step| step.kind == StepKind::Output && has_values(step)) {
        format!(
            "{file} cannot judge this trace: {}\n\
             if the SUT sent a value that it must not, have a guard or the capture's type refuse it, and this becomes a failure",
            trouble.reason
        )
    } else {
        format!("the specification {file} is at fault: {}", trouble.reason)
    };
    let skipped = steps.len().saturating_sub(SHOWN_STEPS);
    if episode.omitted + skipped > 0 {
        trouble.reason += &format!("\n  … {}", count(episode.omitted + skipped, "earlier step"));
    }
    for (index, step) in steps.iter().enumerate().skip(skipped) {
        let arrow = if step.kind == StepKind::Input { '→' } else { '←' };
        let most = if index + 1 == steps.len() { SHOWN_OF_LAST } else { SHOWN };
        let message = step.message.as_ref().map(|message| quoted(&secrets.bytes(&message.0), most));
        trouble.reason +=
            format!("\n  {arrow} {}  {}", cut(&step.label, SHOWN), message.unwrap_or_default()).trim_end();
    }
    trouble
}
