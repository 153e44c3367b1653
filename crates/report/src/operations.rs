//! What reports say of a web service's operations, and of the rules that they break.

use joust_executor::{BrokenRule, Failure, FailureKind, OperationTally, Step, StepKind, Summary};
use joust_model::{api::Rule, count, cut};

use crate::steps::{Detail, Facts};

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
    if is_plain {
        return Some(format!("--disable {written}   or in YAML: disable: [{written}]"));
    }
    let flag = format!("'{}'", written.replace('\'', r"'\''"));
    let key = serde_json::Value::from(written.as_str());
    Some(format!("--disable {flag}   or in YAML: disable: [{key}]"))
}

fn shortened(mut lines: Vec<String>) -> Vec<String> {
    if lines.len() > LISTED + 1 {
        let more = lines.split_off(LISTED).len();
        lines.push(format!("… and {more} more, which --json lists"));
    }
    lines
}

fn was_sent(operation: &OperationTally) -> bool {
    operation.tries + operation.expected_refusals > 0
}

/// A line for each operation: how often it succeeded, and the rules that were checked on it or its last refusal.
fn table(operations: &[&OperationTally]) -> Vec<String> {
    let rows: Vec<_> = operations
        .iter()
        .map(|&own| (own, cut(&own.request, WIDEST_REQUEST), format!("{}/{}", own.succeeded, own.tries)))
        .collect();
    let requests = rows.iter().map(|row| row.1.chars().count()).max().unwrap_or(0);
    let ratios = rows.iter().map(|row| row.2.len()).max().unwrap_or(0);
    let row = |(own, request, ratio): &(&OperationTally, String, String)| {
        let outcome = match &own.last_refusal {
            Some(refusal) if own.succeeded == 0 => format!("last: {}", cut(refusal, 80)),
            _ => own.rules.join(" "),
        };
        format!("{request:<requests$}  {ratio:>ratios$}  {outcome}")
    };
    rows.iter().map(row).collect()
}

/// The rules that were checked on some operation, and those that found no occasion.
fn rules(all: &[OperationTally]) -> Vec<String> {
    let is_checked = |name: &&str| all.iter().any(|own| own.rules.iter().any(|rule| rule == name));
    let (checked, others): (Vec<_>, Vec<_>) = Rule::all().map(Rule::name).partition(is_checked);
    match (checked.is_empty(), others.is_empty()) {
        (true, _) => Vec::new(),
        (false, true) => vec![format!("all {} were checked", checked.len())],
        (false, false) => {
            vec![format!("checked: {}", checked.join(", ")), format!("not checked: {}", others.join(", "))]
        }
    }
}

fn undocumented(all: &[OperationTally]) -> Vec<String> {
    let line = |own: &OperationTally| {
        let statuses: Vec<_> = own.undocumented.iter().map(u16::to_string).collect();
        format!("not documented for {}: {}", own.request, statuses.join(", "))
    };
    all.iter().filter(|own| !own.undocumented.is_empty()).map(line).collect()
}

pub(crate) fn run_facts(summary: &Summary, detail: Detail) -> Facts {
    let all = &summary.operations;
    let succeeded = all.iter().filter(|own| own.succeeded > 0).count();
    let mut coverage = vec![format!("{succeeded} of {} succeeded", count(all.len(), "operation"))];
    // A run that has stopped at its first failure has not got far.
    if summary.failure.is_some() && summary.avoided.is_empty() {
        return vec![("coverage", coverage)];
    }
    let (mut sent, unsent): (Vec<_>, Vec<_>) = all.iter().partition(|own| was_sent(own));
    if detail == Detail::Brief {
        sent.retain(|own| own.succeeded == 0);
    }
    coverage.extend(table(&sent));
    let mut facts = vec![
        ("coverage", coverage),
        ("not sent", shortened(unsent.iter().map(|own| own.request.clone()).collect())),
        ("left out", shortened(summary.left_out.clone())),
        ("rules", rules(all)),
    ];
    if detail == Detail::Full {
        facts.push(("statuses", undocumented(all)));
    }
    facts
}
