//! Reports each cause of a difference once, and has the run keep away from those that are known.

use joust_core::LabelId;
use rustc_hash::FxHashMap;

use super::examiner::Examiner;
use crate::{
    avoidance::Avoidance,
    blame::Suspects,
    record::{
        difference::{Difference, DifferenceKind},
        failure::{Blame, Failure, FailureKind},
        summary::{Findings, Trouble},
    },
    reference::{Reference, TOO_RARE},
    shrink::{other_reads::Evidence, trial::Start},
};

/// Wrong data can look the same for several causes, so each symptom of it is shrunk so many times.
const LOOKS: u32 = 2;

/// A cause that a symptom has turned out to have.
struct Link {
    /// Among the findings' failures.
    failure: usize,
    looks: u32,
}

#[derive(Default)]
pub(crate) struct Causes {
    /// By symptom.
    links: FxHashMap<String, Vec<Link>>,
}

/// The input that is to blame, as it was sent.
fn culprit(examiner: &mut Examiner<'_, '_>, failure: &Failure) -> Option<LabelId> {
    let label = failure.input_labels().nth_back(usize::from(failure.blame.is_some()))?;
    examiner.job.model.alphabet().parse(label)
}

/// Blames the input before the last, which has left a wrong state.
fn blame_write(examiner: &Examiner<'_, '_>, failure: &mut Failure) {
    let Some(write) = failure.input_labels().nth_back(1).map(|label| failure.stem(label).to_owned()) else { return };
    let written =
        examiner.job.model.outline().transitions.iter().find(|transition| transition.label.starts_with(&write));
    if let Some(difference) = &mut failure.difference {
        difference.kind = DifferenceKind::WrongData;
        difference.cause = format!("state after {write}");
    }
    failure.blame = Some(Blame { input: write, line: written.map_or(1, |transition| transition.line), or: None });
}

/// An input without parameters may open a mode, as a transaction is. What the SUT alone refuses in it has one cause.
fn blame_mode(examiner: &mut Examiner<'_, '_>, failure: &mut Failure) {
    let model = &mut examiner.job.model;
    let Some(before) = failure.input_labels().nth_back(1).and_then(|label| model.alphabet().parse(label)) else {
        return;
    };
    if let Some(difference) = &mut failure.difference
        && difference.kind == DifferenceKind::ExtraError
        && model.labels().values(before).is_empty()
    {
        difference.cause = format!("an error for {} after {}", difference.reference, model.labels().stem(before));
    }
}

impl Causes {
    /// The known failure that a difference is taken to be, with no further look.
    fn recognise(&self, difference: &Difference, failure: &Failure, findings: &Findings) -> Option<usize> {
        let is_plain =
            !matches!(difference.kind, DifferenceKind::WrongData | DifferenceKind::WrongOrder | DifferenceKind::Race);
        let fits = |link: &&Link| match &findings.failures[link.failure].blame {
            Some(blame) => failure.input_labels().any(|label| failure.stem(label) == blame.input),
            None if failure.kind == FailureKind::Closed => {
                let Some(known) = &findings.failures[link.failure].difference else { return false };
                known.cause == difference.cause
                    || failure.input_labels().rev().take(2).any(|label| known.input == failure.stem(label))
            }
            None => is_plain || link.looks >= LOOKS,
        };
        self.links.get(&difference.symptom)?.iter().find(fits).map(|link| link.failure)
    }

    fn link(&mut self, symptom: &str, failure: usize) {
        let links = self.links.entry(symptom.to_owned()).or_default();
        match links.iter_mut().find(|link| link.failure == failure) {
            Some(link) => link.looks += 1,
            None => links.push(Link { failure, looks: 1 }),
        }
    }

    /// Examines a suspicion, unless it is known. Gives its number among the failures if it is a new one.
    pub(crate) async fn add(
        &mut self,
        mut examiner: Examiner<'_, '_>,
        failure: Failure,
        findings: &mut Findings,
        avoidance: &mut Avoidance,
    ) -> Result<Option<usize>, Trouble> {
        let Some(first) = failure.difference.clone() else { return Ok(None) };
        let known = findings.failures.len();
        let as_seen = failure.clone();
        let number = match self.recognise(&first, &failure, findings) {
            Some(number) => {
                findings.failures[number].occurrences += 1;
                number
            }
            None => {
                let examined = examine(&mut examiner, failure, findings).await;
                examiner.seek(None);
                let Some(examined) = examined? else { return Ok(None) };
                let number = findings.add_failure(examined);
                self.link(&first.symptom, number);
                number
            }
        };
        let failure = &mut findings.failures[number];
        // A hang-up often shows only at the next input, whatever that is.
        if failure.kind != FailureKind::Closed
            && let Some(difference) = &mut failure.difference
        {
            difference.add_input(&first.input);
        }
        let job = &mut *examiner.job;
        if first.kind.is_wording() {
            if let Some(reference) = &mut job.reference {
                reference.known_wording.entry(first.symptom.clone()).or_default();
            }
        } else if !job.model.outline().needs_reference {
            let suspects = Suspects::of(&mut job.model, &job.shared.settings, &as_seen).unwrap_or_default();
            suspects.avoid(&job.model, avoidance, number, failure, Evidence::StateIsRight);
        } else if first.kind != DifferenceKind::Race
            && !first.is_of_each_error()
            && let Some(input) = culprit(&mut examiner, failure)
        {
            avoidance.inputs.shun(&examiner.job.model, number, input);
        }
        Ok((number == known).then_some(number))
    }

    /// Adds the times that a difference in wording came again, which interrupted no episode.
    pub(crate) fn count_wording(&self, reference: &Reference<'_>, findings: &mut Findings) {
        for (symptom, inputs) in &reference.known_wording {
            let Some(link) = self.links.get(symptom).and_then(|links| links.first()) else { continue };
            let failure = &mut findings.failures[link.failure];
            failure.occurrences += inputs.values().sum::<u64>();
            if let Some(difference) = &mut failure.difference {
                inputs.keys().for_each(|input| difference.add_input(input));
            }
        }
    }
}

/// The failure as it is to be reported, or `None` if the SUT is not to blame.
async fn examine(
    examiner: &mut Examiner<'_, '_>,
    mut failure: Failure,
    findings: &Findings,
) -> Result<Option<Failure>, Trouble> {
    let Some(first) = failure.difference.clone() else { return Ok(None) };
    // What is likely to be noise is not worth shrinking.
    let is_asked_first = first.is_like_chance || first.kind.is_wording();
    if is_asked_first && !examiner.reference_upholds(&failure, 0).await? {
        return Ok(None);
    }
    examiner.shrink(&mut failure).await?;
    let settings = &examiner.job.shared.settings;
    let may_show_state = settings.keep_going && !settings.limits.shrink.is_zero() && !first.kind.is_wording();
    if may_show_state && let Some(other) = examiner.wrong_state(&failure).await? {
        failure = other;
        blame_write(examiner, &mut failure);
    } else if may_show_state {
        blame_mode(examiner, &mut failure);
    }
    if findings.failures.iter().any(|known| known.is_same(&failure)) {
        // Only an examined trace is reported.
        return Ok(Some(Failure { shrunk: None, ..failure }));
    }
    // A new process takes long, so only the first failure shows that the reset is as good.
    let start = if findings.failures.is_empty() { Start::Fresh } else { Start::Reset };
    let Some(plays) = examiner.reproduce(&mut failure, start).await? else {
        if let Some(reference) = &mut examiner.job.reference {
            reference.note_unjudged(TOO_RARE, first.input);
        }
        return Ok(None);
    };
    let has_been_asked = is_asked_first
        && failure.difference.as_ref().is_some_and(|own| own.symptom == first.symptom)
        && failure.blame.is_none()
        && failure.shrunk.is_some_and(|own| own.reproduced == own.tries);
    Ok((has_been_asked || examiner.reference_upholds(&failure, plays).await?).then_some(failure))
}
