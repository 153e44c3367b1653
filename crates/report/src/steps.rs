//! The steps of a failure as plain text.

use std::{sync::LazyLock, time::Duration};

use joust_executor::{DifferenceKind, Failure, Header, Lead, Step, StepKind, human, resp_text};
use joust_model::{api::ANONYMOUS, count, cut, quoted};
use regex::Regex;

/// A heading, and the lines beside it.
pub(crate) type Facts = Vec<(&'static str, Vec<String>)>;

/// How much a summary tells.
#[derive(Clone, Copy, PartialEq)]
pub enum Detail {
    /// What the verdict is worth, and what the reader may want to act on.
    Brief,
    /// Also how far the search got, and where the time went.
    Full,
}

pub(crate) fn time(micros: u64) -> String {
    human(Duration::from_micros(micros))
}

pub(crate) fn place(header: &Header, line: u32) -> String {
    format!("{}:{line}", header.spec_file)
}

/// How the messages of a failure are shown.
#[derive(Clone, Copy, PartialEq)]
pub enum Dialect {
    Plain,
    Http,
    /// The labels say nothing that the messages do not.
    Operations,
    /// Requests are words. Replies are bytes, as an output's `text` sees them.
    Resp,
    /// Replies are values too, as they are compared.
    RespValues,
}

impl Dialect {
    pub(crate) fn of(failure: &Failure) -> Self {
        match &failure.difference {
            _ if failure.has_operations => Self::Operations,
            _ if failure.is_http => Self::Http,
            _ if !failure.is_resp => Self::Plain,
            Some(difference) if difference.kind != DifferenceKind::Encoding => Self::RespValues,
            _ => Self::Resp,
        }
    }
}

pub(crate) fn is_named(step: &Step) -> bool {
    !step.label.starts_with('"') && !step.label.starts_with("hex ")
}

/// Cuts a text that is too long, and its UUIDs first.
fn fitted(text: &str, most: usize) -> String {
    static UUID: LazyLock<Regex> =
        LazyLock::new(|| Regex::new("([[:xdigit:]]{4})[[:xdigit:]]{4}(-[[:xdigit:]]{4}){3}-[[:xdigit:]]{12}").unwrap());
    if text.chars().count() <= most { text.to_owned() } else { cut(&UUID.replace_all(text, "$1…"), most) }
}

/// An HTTP message on one line. A request's headers are the specification's own; a response's are mostly noise.
fn http_text(step: &Step, message: &[u8], most: usize) -> Option<String> {
    let may_lack_body = step.kind == StepKind::Input || message.first().is_some_and(u8::is_ascii_uppercase);
    let end = message.windows(2).position(|pair| pair == b"\n\n").or(may_lack_body.then_some(message.len()))?;
    let head = String::from_utf8_lossy(&message[..end]);
    let body = message.get(end + 2..).unwrap_or_default();
    let mut lines = head.lines();
    let mut parts = vec![lines.next()?.to_owned()];
    if step.kind == StepKind::Input {
        parts.extend(
            lines.filter(|line| !line.to_ascii_lowercase().starts_with("content-type:")).map(|line| {
                if line.starts_with(ANONYMOUS) { "[no credential]".to_owned() } else { format!("[{line}]") }
            }),
        );
    }
    match std::str::from_utf8(body) {
        Ok("") => {}
        Ok(text) if !text.contains('\0') => parts.push(text.trim_end().to_owned()),
        _ => parts.push(quoted(body, most)),
    }
    Some(fitted(&joust_model::printable(&parts.join(" ")), most))
}

pub(crate) fn wire_text(step: &Step, most: usize, dialect: Dialect) -> String {
    step.message.as_ref().map(|message| message_text(step, &message.0, most, dialect)).unwrap_or_default()
}

fn message_text(step: &Step, message: &[u8], most: usize, dialect: Dialect) -> String {
    let short = match (dialect, step.kind) {
        (_, StepKind::Partial) => None,
        (Dialect::Http | Dialect::Operations, _) => http_text(step, message, most),
        (Dialect::Resp | Dialect::RespValues, StepKind::Input) => Some(cut(&String::from_utf8_lossy(message), most)),
        (Dialect::RespValues, _) => resp_text(message).map(|text| cut(&text, most)),
        (Dialect::Plain | Dialect::Resp, _) => None,
    };
    short.unwrap_or_else(|| quoted(message, most))
}

/// That a step is not allowed, or what the reference had in its place if that is another message.
pub(crate) fn verdict_on(failure: &Failure, row: &Row<'_>, most: usize) -> Option<String> {
    let own = row.step.reference.as_ref().map(|own| message_text(row.step, &own.0, most, Dialect::of(failure)));
    match (own, &failure.difference) {
        (Some(own), _) if row.step.kind == StepKind::Input => Some(format!("to the reference: {own}")),
        (Some(own), _) if row.is_culprit || own != wire_text(row.step, most, Dialect::of(failure)) => {
            Some(format!("the reference: {own}"))
        }
        (None, Some(difference)) if row.is_culprit => {
            Some(format!("the reference: {}", cut(&difference.reference, most)))
        }
        _ => row.is_culprit.then(|| "not allowed".to_owned()),
    }
}

#[derive(PartialEq)]
pub(crate) struct StepText {
    pub label: String,
    /// What was on the wire, and on which connection if the label does not say.
    pub wire: String,
}

pub(crate) fn step_text(step: &Step, most: usize, dialect: Dialect) -> StepText {
    if dialect == Dialect::Operations && step.message.is_some() && step.kind != StepKind::Partial {
        // The message has the label's room too.
        return StepText {
            label: step.via.as_deref().unwrap_or_default().to_owned(),
            wire: wire_text(step, 2 * most, dialect),
        };
    }
    if step.kind == StepKind::Fault {
        return StepText { label: fitted(&step.label, most), wire: String::new() };
    }
    let message = wire_text(step, most, dialect);
    let (label, wire) = match step.kind {
        StepKind::Unknown => match &step.reason {
            Some(cause) => (&*step.label, format!("({cause})")),
            None => (&*step.label, message),
        },
        StepKind::Delta => ("delta", "(silence)".to_owned()),
        StepKind::Closed if step.reason.is_some() => (&*step.label, "(refused, so nothing was sent)".to_owned()),
        StepKind::Closed => (&*step.label, "(hang-up)".to_owned()),
        StepKind::Partial if step.reason.is_some() => ("(invalid)", message),
        StepKind::Partial => ("(unfinished)", message),
        StepKind::Output if !is_named(step) => ("(unknown)", message),
        // The argument of a reply that is left to the reference is the message over again.
        _ => match step.label.split_once("reply!(") {
            Some((client, _))
                if step.kind == StepKind::Output
                    && (client.is_empty() || client.ends_with('.'))
                    && !client.contains('(') =>
            {
                (&step.label[..client.len() + "reply!".len()], message)
            }
            _ => (&*step.label, message),
        },
    };
    let via = step.via.iter().filter(|via| !label.starts_with(&format!("{via}.")));
    let mut places: Vec<_> = via.chain(&step.node).map(|name| &**name).collect();
    places.dedup();
    let wire = if places.is_empty() { wire } else { format!("[{}] {wire}", places.join(" at ")) };
    StepText { label: fitted(label, most), wire }
}

/// How a step stands to those before it, if not simply after them.
pub(crate) fn manner(failure: &Failure, step: &Step) -> Vec<String> {
    let mut remarks = Vec::new();
    match (step.manner.lead, step.manner.pause_us.map(time)) {
        (Some(Lead::Pipeline), _) => remarks.push("in the same write".to_owned()),
        (Some(_), Some(offset)) => remarks.push(format!("overlaps, {offset} later")),
        (Some(_), None) => remarks.push("overlaps".to_owned()),
        (None, Some(wait)) => remarks.push(format!("after waiting {wait}")),
        (None, None) => {}
    }
    if !step.manner.cuts.is_empty() {
        let cuts: Vec<_> = step.manner.cuts.iter().map(usize::to_string).collect();
        remarks.push(format!("cut after byte {}", cuts.join(" and ")));
    }
    if step.is_abandoned {
        remarks.push("outcome unknown".to_owned());
    }
    // Replies to requests that overlap cross as a matter of course.
    if step.crossed > 0 && failure.race.is_none() && failure.difference.is_none() {
        remarks.push(format!("overtook {}", count(step.crossed, "input")));
    }
    remarks
}

pub(crate) struct Row<'a> {
    pub step: &'a Step,
    /// Since the first step of the trace.
    pub at: String,
    pub is_culprit: bool,
}

/// The last steps of a failure, and how many come before them.
pub(crate) fn rows(failure: &Failure, most: usize) -> (Vec<Row<'_>>, usize) {
    let start = failure.steps.first().map_or(0, |step| step.at_us);
    let steps = failure.steps.iter().enumerate().filter(|(_, step)| step.kind != StepKind::Lapse);
    let before = steps.clone().take_while(|(index, _)| *index < failure.culprit).count().saturating_sub(most);
    let rows = steps.skip(before).take(2 * most).map(|(index, step)| Row {
        step,
        at: format!("{:.1}ms", step.at_us.saturating_sub(start) as f64 / 1e3),
        is_culprit: index == failure.culprit,
    });
    (rows.collect(), before.saturating_add(failure.omitted))
}
