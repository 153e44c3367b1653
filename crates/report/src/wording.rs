//! What every report says of a failure, as plain text. Each report escapes it in its own way.

use joust_executor::{Failure, FailureKind, Header, Race, Shrunk};
use joust_model::count;
pub(crate) use joust_model::cut;

use crate::{
    differences, operations,
    steps::{Dialect, Facts, StepText, is_named, place, step_text, time, wire_text},
};

/// The forbidden message is shown whole, unless it is so long that nobody could read it.
const LONGEST_CULPRIT: usize = 64 << 10;

/// Where a rule says what is wrong with a response, its start is enough.
const LONGEST_RESPONSE: usize = 400;

pub(crate) fn headline(failure: &Failure) -> String {
    if let Some(difference) = &failure.difference {
        return differences::headline(failure, difference);
    }
    if let Some(rule) = &failure.rule {
        return operations::headline(rule);
    }
    if let Some(text) = operations::guard_headline(failure).or_else(|| operations::unanswered_headline(failure)) {
        return text;
    }
    if let Some(recovery_us) = failure.recovery_us {
        let last = &failure.steps[failure.culprit];
        let client = last.via.as_deref().unwrap_or("the client");
        let node = last.node.as_ref().map(|node| format!(" from {node}")).unwrap_or_default();
        return format!(
            "with no fault in force, {client} got no definite reply{node} in {} (timeouts.recovery)",
            time(recovery_us)
        );
    }
    let name = |label: &String| if label == "delta" { "silence".to_owned() } else { cut(label, 60) };
    let mut expected: Vec<_> = failure.expected.iter().take(4).map(name).collect();
    expected.extend((failure.expected.len() > 4).then(|| format!("{} more", failure.expected.len() - 4)));
    let expected = if expected.is_empty() { "no such thing at that point".to_owned() } else { expected.join(" or ") };
    let observed = match (failure.kind, &failure.exit) {
        (FailureKind::Silence, _) => "stayed silent".to_owned(),
        (FailureKind::Closed, None) if failure.steps[failure.culprit].reason.is_some() => {
            "refused the connection".to_owned()
        }
        (FailureKind::Closed, exit) => exit.clone().unwrap_or_else(|| "hung up".to_owned()),
        (FailureKind::Partial, _) if failure.steps[failure.culprit].reason.is_some() => {
            format!("sent {}, which is no whole and valid message", failure.observed)
        }
        (FailureKind::Partial, _) => format!("left the message {} unfinished", failure.observed),
        _ => match &failure.steps[failure.culprit] {
            step if failure.is_http && !is_named(step) => format!("sent {}", wire_text(step, 80, Dialect::Http)),
            _ => format!("sent {}", cut(&failure.observed, 100)),
        },
    };
    format!("expected {expected}, but the SUT {observed}")
}

fn race_lines(race: &Race) -> Vec<String> {
    let mut lines = vec!["no order of these requests explains the replies".to_owned()];
    for (index, order) in race.orders.iter().enumerate() {
        lines.push(format!("  {} {}", if index == 0 { "either" } else { "or    " }, order.join(", ")));
    }
    if race.omitted > 0 {
        lines.push(format!("  or     {}", count(race.omitted, "other order")));
    }
    lines
}

fn shrunk_lines(failure: &Failure, shrunk: Shrunk) -> Vec<String> {
    let mut lines = vec![match failure.trace.len() {
        length if length < shrunk.from_steps => format!("from {} steps to {length}", shrunk.from_steps),
        _ if shrunk.ran_out => "not yet".to_owned(),
        _ => "no shorter trace was found".to_owned(),
    }];
    if shrunk.tries > 0 {
        lines[0] += &format!("; reproduced {} of {}", shrunk.reproduced, shrunk.tries);
    }
    if shrunk.ran_out {
        lines.push(
            "limits.shrink ran out: raise it, or go on with `joust shrink` in place of `joust replay`".to_owned(),
        );
    }
    lines
}

fn stress_line(failure: &Failure) -> Option<String> {
    let is_stressed = failure.steps.iter().any(|step| step.manner.lead.is_some() || !step.manner.cuts.is_empty());
    let shrunk = failure.shrunk?;
    if shrunk.needs_stress {
        Some("it needs stress: the same inputs pass when sent whole, one at a time".to_owned())
    } else {
        (shrunk.had_stress && !is_stressed).then(|| "it also fails without stress".to_owned())
    }
}

pub(crate) fn failure_facts(header: &Header, failure: &Failure) -> Facts {
    let StepText { label, wire } = step_text(&failure.steps[failure.culprit], LONGEST_CULPRIT, Dialect::of(failure));
    let mut why = Vec::new();
    for reason in &failure.reasons {
        why.push(
            reason.line.map_or(reason.text.clone(), |line| format!("{}  at {}", reason.text, place(header, line))),
        );
        why.extend(reason.details.iter().map(|detail| format!("  {}", cut(detail, LONGEST_CULPRIT))));
    }
    let blame = failure.blame.as_ref().map(|blame| {
        let other = blame.or.as_ref().map(|other| format!(", or else {other}")).unwrap_or_default();
        format!("{}  at {}{other}", blame.input, place(header, blame.line))
    });
    let allowed = failure.allowed.iter().map(|allowed| {
        let message = allowed.message.as_deref().unwrap_or(if allowed.label == "delta" { "(silence)" } else { "" });
        format!("{}  {message}  at {}", cut(&allowed.label, 200), place(header, allowed.line))
    });
    let states = failure.states.iter().map(|state| format!("{}  at {}", state.name, place(header, state.line)));
    let observed = match &failure.difference {
        Some(difference) => differences::facts(header, difference),
        None if failure.rule.is_some() => {
            let observed = ("observed", vec![cut(&wire, LONGEST_RESPONSE)]);
            failure.rule.iter().flat_map(operations::rule_facts).chain([observed]).collect()
        }
        None => vec![("observed", vec![format!("{}  {wire}", cut(&label, 200))])],
    };
    let facts = [
        ("allowed", allowed.collect()),
        ("because", why),
        ("race", failure.race.as_ref().map(race_lines).unwrap_or_default()),
        ("in state", states.collect()),
        ("suspect", Vec::from_iter(blame)),
        ("shrunk", failure.shrunk.map(|shrunk| shrunk_lines(failure, shrunk)).unwrap_or_default()),
        ("stress", Vec::from_iter(stress_line(failure))),
        ("seen", Vec::from_iter((failure.occurrences > 1).then(|| count(failure.occurrences, "time")))),
        ("hint", failure.hints.iter().flat_map(|hint| hint.lines()).map(str::to_owned).collect()),
        (
            "the SUT",
            if failure.kind == FailureKind::Closed { Vec::new() } else { Vec::from_iter(failure.exit.clone()) },
        ),
        ("its log", failure.stderr.lines().map(|line| cut(line, 300)).collect()),
        ("curl", failure.curl.clone()),
        ("replay", Vec::from_iter(failure.replay.clone())),
        ("disable", Vec::from_iter(operations::disable_line(failure))),
    ];
    // Any request for an operation is owed a response, in any state.
    let obvious: &[_] = if failure.unanswered().is_some() { &["observed", "allowed", "in state"] } else { &[] };
    observed.into_iter().chain(facts).filter(|fact| !fact.1.is_empty() && !obvious.contains(&fact.0)).collect()
}
