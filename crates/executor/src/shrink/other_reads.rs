//! Whether a wrong reply comes of a wrong state or of a wrong read: other inputs look at the same state.

use std::sync::Arc;

use indexmap::IndexSet;
use joust_core::LabelId;
use joust_model::Suspension;

use super::{
    mend::mend,
    trial::{Start, Trial},
    values::inputs_from,
};
use crate::{
    avoidance::Avoidance,
    job::Job,
    record::{failure::Failure, summary::Trouble},
    recorder::Unlogged,
    strategy::{
        foresight::foresee,
        renaming::parameters,
        scenario::{Sequence, Unit},
    },
};

/// The reads that are tried, and the values of a parameter that they are made with.
const READS: usize = 6;
const VALUES: u128 = 8;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Evidence {
    None,
    StateIsRight,
    StateIsWrong,
}

/// The inputs, other than the last, whose replies show the effect of the input before it. Other kinds come first.
fn reads(model: &mut Suspension, write: &Unit, read: &Unit) -> Vec<LabelId> {
    let (Some(&before), Some(&state), [own]) = (write.from.first(), read.from.first(), read.sendings()) else {
        return Vec::new();
    };
    let mut pool: IndexSet<_> =
        [write, read].into_iter().flat_map(Unit::sendings).flat_map(|sent| parameters(model, sent.input)).collect();
    let mut stems = Vec::new();
    model.stems(state, &mut stems);
    for choices in stems.into_iter().flat_map(|stem| model.choices(state, stem).unwrap_or_default()) {
        pool.extend(choices.listed(VALUES).into_iter().flatten());
    }
    let mut found = inputs_from(model, state, &pool);
    found.retain(|now| {
        let labels = model.labels();
        now.input != own.input
            && labels.connection(now.input) == labels.connection(own.input)
            && matches!(foresee(model, before, now.input), Ok(Some(then)) if then.replies != now.replies)
    });
    let kind = |input| model.labels().kind(input);
    let mut kinds = IndexSet::from([kind(own.input)]);
    found.sort_by_cached_key(|read| !kinds.insert(kind(read.input)));
    found.iter().take(READS).map(|read| read.input).collect()
}

/// `sequence` is that of the shrunk failure.
pub(crate) async fn examine(
    job: &mut Job<'_>,
    recorder: &mut Unlogged,
    avoided: &Avoidance,
    failure: &Failure,
    sequence: &Sequence,
) -> Result<Evidence, Trouble> {
    let mut sent = sequence.units.iter().enumerate().rev().filter(|(_, unit)| !unit.sendings().is_empty());
    let (Some((last, read)), Some((_, write))) = (sent.next(), sent.next()) else { return Ok(Evidence::None) };
    let kind = job.model.labels().kind(read.sendings()[0].input);
    let wanted = Arc::new(failure.clone());
    let mut evidence = Evidence::None;
    for other in reads(&mut job.model, write, read) {
        let candidate = sequence.spliced(last..sequence.units.len(), &[Unit::of(other)]);
        let Some(sequence) = mend(&mut job.model, avoided, &candidate) else { continue };
        let trial =
            Trial { sequence, wanted: wanted.clone(), start: Start::Reset, runs: 1, repeats: 0, response: None };
        match trial.run(job, recorder).await? {
            Some(_) if job.model.labels().kind(other) != kind => return Ok(Evidence::StateIsWrong),
            Some(_) => {}
            None => evidence = Evidence::StateIsRight,
        }
    }
    Ok(evidence)
}
