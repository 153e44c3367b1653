//! What the reports say of differences from the reference.

use joust_executor::{Difference, DifferenceKind, Failure, FailureKind, Header, StepKind};
use joust_model::cut;

use crate::steps::{Dialect, Facts, place, step_text};

/// The characters of a reply in one line of the table and in a headline, and those of the inputs.
const CELL: usize = 36;
const INPUTS: usize = 56;
const NAMED_INPUTS: usize = 8;

/// The last inputs of a failure as they were sent, as many as fit in so many characters.
fn last_inputs(failure: &Failure, room: usize) -> String {
    let mut shown = String::new();
    for input in failure.steps.iter().rev().filter(|step| step.kind == StepKind::Input) {
        let text = step_text(input, room, Dialect::of(failure));
        let text = if text.wire.is_empty() { text.label } else { text.wire };
        let longer = if shown.is_empty() { text } else { format!("{text}; {shown}") };
        if !shown.is_empty() && longer.chars().count() > room {
            return format!("…; {shown}");
        }
        shown = longer;
    }
    shown
}

/// What each side has: the whole reply if that is short, and else the place that differs.
fn contrast(difference: &Difference) -> [String; 2] {
    let wholes = [&difference.sut, &difference.reference];
    let is_short = wholes.iter().all(|reply| reply.chars().count() <= CELL) && wholes[0] != wholes[1];
    if is_short
        || difference.place == "$"
        || matches!(difference.kind, DifferenceKind::ErrorKind | DifferenceKind::ErrorText)
    {
        return wholes.map(|reply| cut(reply, CELL));
    }
    let at =
        if difference.kind == DifferenceKind::Encoding { String::new() } else { format!(" at {}", difference.place) };
    [format!("{}{at}", cut(&difference.sut_has, CELL)), cut(&difference.reference_has, CELL)]
}

fn at(difference: &Difference) -> &str {
    if difference.place == "$" { "its reply" } else { &difference.place }
}

pub(crate) fn headline(failure: &Failure, difference: &Difference) -> String {
    let [sut, reference] = contrast(difference);
    let subject = last_inputs(failure, INPUTS);
    match difference.kind {
        DifferenceKind::Race => format!("the SUT gives {sut}, and the reference does so in no order of {subject}"),
        DifferenceKind::NoReply => {
            let deed = match failure.kind {
                FailureKind::Closed => failure.exit.as_deref().unwrap_or("hung up"),
                FailureKind::Silence => "stayed silent",
                _ => "sent no whole message",
            };
            format!("the SUT {deed} and the reference did not, after {subject}")
        }
        DifferenceKind::WrongOrder => {
            format!("the SUT gives {} in another order than the reference, after {subject}", at(difference))
        }
        _ => format!("the SUT gives {sut} and the reference {reference}, after {subject}"),
    }
}

pub(crate) fn facts(header: &Header, difference: &Difference) -> Facts {
    let Difference { place: at, sut_has, reference_has, .. } = difference;
    let is_whole = *sut_has == cut(&difference.sut, sut_has.chars().count()) && at == "$";
    let differs = match difference.kind {
        kind if is_whole => kind.name().to_owned(),
        DifferenceKind::NoReply => DifferenceKind::NoReply.name().to_owned(),
        DifferenceKind::WrongOrder => format!("in the order of {at}"),
        DifferenceKind::Encoding => format!("in the encoding: {sut_has}, not {reference_has}"),
        kind => format!("{}, at {at}: {sut_has}, not {reference_has}", kind.name()),
    };
    let mut reference = difference.reference.clone();
    if difference.kind == DifferenceKind::Race {
        reference += "  in the order that comes nearest";
    }
    let named = difference.also.iter().take(NAMED_INPUTS).cloned();
    let more = difference.also.len().checked_sub(NAMED_INPUTS).filter(|&more| more > 0);
    let also: Vec<_> = named.chain(more.map(|more| format!("and {more} more"))).collect();
    let rule = difference.accept.iter().map(|rule| {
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

pub(crate) const COLUMNS: [&str; 6] = ["", "what", "inputs", "SUT", "reference", "seen"];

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
                [difference.kind.name().to_owned(), last_inputs(failure, INPUTS), sut, reference]
            }
            None => {
                let [sut, allowed] = [&failure.observed, &failure.expected.join(" or ")].map(|text| cut(text, CELL));
                ["not allowed".to_owned(), last_inputs(failure, INPUTS), sut, allowed]
            }
        };
        [(index + 1).to_string(), what, input, sut, reference, failure.occurrences.to_string()]
    };
    failures.into_iter().enumerate().map(row).collect()
}
