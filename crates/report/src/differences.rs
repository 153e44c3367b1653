//! What the reports say of differences from the reference.

use joust_executor::{Difference, Failure, Header, Nature, StepKind};
use joust_model::{count, cut};

use crate::steps::{Dialect, Facts, place, step_text};

/// The characters of an input or a reply in one line of the table, and in a headline.
const CELL: usize = 44;
const NAMED_INPUTS: usize = 8;

/// The input of a failure that is this far before its wrong reply, as it was sent.
fn sent(failure: &Failure, earlier: usize) -> Option<String> {
    let culprit = &failure.steps[failure.culprit];
    let inputs = failure.steps[..failure.culprit].iter().rev().filter(|step| step.kind == StepKind::Input);
    let input = inputs.skip_while(|step| culprit.via.is_some() && step.via != culprit.via).nth(earlier)?;
    let text = step_text(input, CELL, Dialect::of(failure));
    Some(cut(if text.wire.is_empty() { &text.label } else { &text.wire }, CELL))
}

/// The input that is to blame, or the one whose reply differs.
fn subject(failure: &Failure, difference: &Difference) -> String {
    let asked = sent(failure, 0).unwrap_or(difference.input.clone());
    match &failure.blame {
        Some(blame) => format!("{}, then {asked}", sent(failure, 1).unwrap_or(blame.input.clone())),
        None => asked,
    }
}

/// What each side has: the whole reply if that is short, and else the place that differs.
fn contrast(difference: &Difference) -> [String; 2] {
    let wholes = [&difference.sut, &difference.reference];
    let is_short = wholes.iter().all(|reply| reply.chars().count() <= CELL) && wholes[0] != wholes[1];
    if is_short || difference.place == "$" || matches!(difference.nature, Nature::ErrorKind | Nature::ErrorText) {
        return wholes.map(|reply| cut(reply, CELL));
    }
    let at = if difference.nature == Nature::Encoding { String::new() } else { format!(" at {}", difference.place) };
    [format!("{}{at}", cut(&difference.sut_has, CELL)), cut(&difference.reference_has, CELL)]
}

pub(crate) fn headline(failure: &Failure, difference: &Difference) -> String {
    let [sut, reference] = contrast(difference);
    let subject = subject(failure, difference);
    match difference.nature {
        Nature::Race => format!("{subject} got {sut}, which no order of the requests gives on the reference"),
        _ => format!("{subject} got {sut}, and from the reference {reference}"),
    }
}

pub(crate) fn facts(header: &Header, difference: &Difference) -> Facts {
    let Difference { place: at, sut_has, reference_has, .. } = difference;
    let is_whole = *sut_has == cut(&difference.sut, sut_has.chars().count()) && at == "$";
    let differs = match difference.nature {
        nature if is_whole => nature.name().to_owned(),
        Nature::Encoding => format!("in the encoding: {sut_has}, not {reference_has}"),
        nature => format!("{}, at {at}: {sut_has}, not {reference_has}", nature.name()),
    };
    let mut reference = difference.reference.clone();
    if difference.nature == Nature::Race {
        reference += "  in the order that comes nearest";
    }
    let named = difference.also.iter().take(NAMED_INPUTS).cloned();
    let more = difference.also.len().checked_sub(NAMED_INPUTS).filter(|&more| more > 0);
    let also: Vec<_> = named.chain(more.map(|more| format!("and {more} more"))).collect();
    let rule = difference.rule.iter().map(|rule| {
        format!("if that is by design, give {} at {} this: {rule}", difference.input, place(header, difference.line))
    });
    vec![
        ("SUT", vec![difference.sut.clone()]),
        ("reference", vec![reference]),
        ("differs", vec![differs]),
        ("also in", Vec::from_iter((!also.is_empty()).then(|| also.join(", ")))),
        ("accept", rule.collect()),
    ]
}

pub(crate) const COLUMNS: [&str; 6] = ["", "what", "input", "SUT", "reference", "seen"];

/// One line for each failure, if they are several and some are differences.
pub(crate) fn table<'f>(failures: impl Iterator<Item = &'f Failure>) -> Vec<[String; 6]> {
    let failures: Vec<_> = failures.collect();
    if failures.len() < 2 || failures.iter().all(|failure| failure.difference.is_none()) {
        return Vec::new();
    }
    let row = |(index, failure): (usize, &Failure)| {
        let [what, input, sut, reference] = match &failure.difference {
            Some(difference) => {
                let [sut, reference] = contrast(difference);
                [difference.nature.name().to_owned(), subject(failure, difference), sut, reference]
            }
            None => {
                let [sut, allowed] = [&failure.observed, &failure.expected.join(" or ")].map(|text| cut(text, CELL));
                ["not allowed".to_owned(), sent(failure, 0).unwrap_or_default(), sut, allowed]
            }
        };
        [(index + 1).to_string(), what, input, sut, reference, count(failure.occurrences, "time")]
    };
    failures.into_iter().enumerate().map(row).collect()
}
