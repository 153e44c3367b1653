//! What reports say of a web service's operations, and of the rules that they break.

use joust_executor::{BrokenRule, Failure, FailureKind, OperationTally, Step, StepKind, Summary};
use joust_model::{count, cut};

use crate::steps::Facts;

/// The lines of a list that is of less interest. The JSON has all.
const LISTED: usize = 8;
const WIDEST_REQUEST: usize = 60;

pub(crate) fn headline(rule: &BrokenRule) -> String {
    format!("{} breaks the rule that {}", rule.request, rule.promise)
}

fn first_line(step: &Step) -> Option<String> {
    Some(cut(String::from_utf8_lossy(&step.message.as_ref()?.0).lines().next()?, 100))
}

pub(crate) fn unanswered_headline(failure: &Failure) -> Option<String> {
    let request = first_line(failure.unanswered()?)?;
    Some(match failure.kind {
        FailureKind::Closed => {
            format!("{request} got no response: the SUT {}", failure.exit.as_deref().unwrap_or("hung up"))
        }
        _ => format!("{request} got no response"),
    })
}

/// For a response that keeps the rules of resources, and not one that the user has added.
pub(crate) fn guard_headline(failure: &Failure) -> Option<String> {
    if !failure.has_operations || failure.kind != FailureKind::Output {
        return None;
    }
    let (response, before) = failure.steps.get(..=failure.culprit)?.split_last()?;
    let request = before.iter().rfind(|step| step.kind == StepKind::Input && step.via == response.via)?;
    Some(format!("{} got {}, which the specification does not allow", first_line(request)?, first_line(response)?))
}

pub(crate) fn rule_facts(rule: &BrokenRule) -> Facts {
    vec![("rule", vec![rule.name.clone()]), ("because", rule.details.clone())]
}

pub(crate) fn disable_line(failure: &Failure) -> Option<String> {
    let written = &failure.rule.as_ref()?.disable;
    let is_plain = written.chars().all(|c| c.is_ascii_alphanumeric() || "_-:".contains(c));
    let [flag, key] = match is_plain {
        true => [written.clone(), written.clone()],
        false => {
            [format!("'{}'", written.replace('\'', r"'\''")), serde_json::Value::from(written.as_str()).to_string()]
        }
    };
    Some(format!("--disable {flag}   or in YAML: disable: [{key}]"))
}

fn shortened(mut lines: Vec<String>) -> Vec<String> {
    let more = lines.len().saturating_sub(LISTED);
    lines.truncate(LISTED);
    lines.extend((more > 0).then(|| format!("… and {more} more, which --json lists")));
    lines
}

fn was_sent(operation: &&OperationTally) -> bool {
    operation.sent + operation.probes > 0
}

/// A line for each operation that was sent: how often it succeeded, and the rules that were checked on it.
fn table(all: &[OperationTally]) -> Vec<String> {
    let rows: Vec<_> = all
        .iter()
        .filter(was_sent)
        .map(|own| (own, cut(&own.request, WIDEST_REQUEST), format!("{}/{}", own.succeeded, own.sent)))
        .collect();
    let requests = rows.iter().map(|row| row.1.chars().count()).max().unwrap_or(0);
    let ratios = rows.iter().map(|row| row.2.len()).max().unwrap_or(0).max("succeeded".len());
    let heading = format!("{:<requests$}  {:>ratios$}  rules checked", "", "succeeded");
    let row = |(own, request, ratio): &(&OperationTally, String, String)| {
        let outcome = match &own.refusal {
            Some(refusal) if own.succeeded == 0 => format!("last: {}", cut(refusal, 80)),
            _ => own.rules.join(" "),
        };
        format!("{request:<requests$}  {ratio:>ratios$}  {outcome}")
    };
    Vec::from_iter((!rows.is_empty()).then_some(heading).into_iter().chain(rows.iter().map(row)))
}

pub(crate) fn run_facts(summary: &Summary) -> Facts {
    let all = &summary.operations;
    let unsent: Vec<_> = all.iter().filter(|own| !was_sent(own)).map(|own| own.request.clone()).collect();
    let succeeded = all.iter().filter(|own| own.succeeded > 0).count();
    let total = (!all.is_empty()).then(|| format!("{succeeded} of {} succeeded", count(all.len(), "operation")));
    let undocumented = all.iter().filter(|own| !own.undocumented.is_empty()).map(|own| {
        let statuses: Vec<_> = own.undocumented.iter().map(u16::to_string).collect();
        format!("not documented for {}: {}", own.request, statuses.join(", "))
    });
    // A run that has stopped at its first failure has not got far.
    let is_cut_short = summary.failure.is_some() && summary.avoided.is_empty();
    let unless_cut_short = |lines| if is_cut_short { Vec::new() } else { lines };
    vec![
        ("coverage", total.into_iter().chain(unless_cut_short(table(all))).collect()),
        ("not sent", unless_cut_short(shortened(unsent))),
        ("left out", unless_cut_short(shortened(summary.left_out.clone()))),
        ("statuses", unless_cut_short(shortened(undocumented.collect()))),
    ]
}
