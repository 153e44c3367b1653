//! What every report says, as plain text. Each report escapes it in its own way.

use joust_executor::{Failure, FailureKind, Header, Outcome, Race, Shrunk};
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
        (FailureKind::Closed, None) if failure.steps[failure.culprit].cause.is_some() => {
            "refused the connection".to_owned()
        }
        (FailureKind::Closed, exit) => exit.clone().unwrap_or_else(|| "hung up".to_owned()),
        (FailureKind::Partial, _) if failure.steps[failure.culprit].cause.is_some() => {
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
        ("hint", failure.hints.clone()),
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

/// One line on the whole run.
pub(crate) fn totals(Outcome { header, summary, .. }: &Outcome) -> String {
    let tally = &summary.tally;
    let failures = summary.failures().count();
    let failures = if failures > 1 { format!("{failures} distinct failures in ") } else { String::new() };
    let shard = header.shard.map(|shard| format!(", shard {}/{}", shard.index, shard.count)).unwrap_or_default();
    format!(
        "{failures}{} ({}, {}) in {}, seed {}{shard}",
        count(tally.steps, "step"),
        count(tally.inputs, "input"),
        count(tally.resets, "reset"),
        time(summary.elapsed_us),
        summary.seed
    )
}

pub(crate) fn run_facts(Outcome { header, summary, .. }: &Outcome) -> Facts {
    let tally = &summary.tally;
    let coverage = &summary.coverage;
    let stages =
        summary.stages.iter().map(|stage| format!("{} {}", stage.name, if stage.completed { "done" } else { "open" }));
    let total = tally.time.total_us().max(1) as f64;
    let shares = tally.time.parts().into_iter().filter(|part| part.1 > 0);
    let shares = shares.map(|(name, micros)| format!("{name} {:.0}%", 100.0 * micros as f64 / total));
    let latency = &tally.latency;
    let replies = (latency.count() > 0).then(|| {
        let [median, most, all] = [latency.quantile(0.5), latency.quantile(0.99), latency.max_us].map(time);
        format!("half within {median}, 99% within {most}, slowest {all}; quiescence is {}", time(header.quiescence_us))
    });
    let stress = [
        (tally.stressed.overlap, "overlapped"),
        (tally.stressed.pipeline, "pipelined"),
        (tally.stressed.split, "split"),
    ];
    let stress = stress.into_iter().filter(|kind| kind.0 > 0);
    let outcomes = (tally.outcomes.unknown > 0)
        .then(|| format!("{} definite, {} unknown or refused", tally.outcomes.definite, tally.outcomes.unknown));
    let mut notes = summary.notes.clone();
    notes.extend((tally.unspecified > 0).then(|| {
        let episodes = count(tally.unspecified, "episode");
        format!("{episodes} ended without blame: an input may have lost a race and arrived where it is unspecified")
    }));
    let partial = "with data, full coverage does not rule out a bug, and a longer run may find one";
    notes.extend((summary.partial && summary.failure.is_none()).then(|| partial.to_owned()));
    notes.extend(
        summary.suggested_quiescence.iter().map(|span| format!("these replies suggest timeouts.quiescence: {span}")),
    );
    let joined = |parts: Vec<String>| Vec::from_iter((!parts.is_empty()).then(|| parts.join(", ")));
    let facts = [
        ("why", summary.trouble.iter().flat_map(|trouble| trouble.reason.lines()).map(str::to_owned).collect()),
        ("goal", Vec::from_iter((summary.goal_reached == Some(true)).then(|| "reached".to_owned()))),
        (
            "compared",
            Vec::from_iter(header.reference.as_ref().map(|reference| {
                format!(
                    "{} with those of {reference}",
                    format_args!("{} {}", tally.compared, if tally.compared == 1 { "reply" } else { "replies" })
                )
            })),
        ),
        ("unjudged", summary.unjudged.clone()),
        ("avoided", summary.avoided.clone()),
    ];
    let covered = if summary.operations.is_empty() {
        vec![("coverage", vec![format!("{} states, {} transitions", coverage.states, coverage.transitions)])]
    } else {
        operations::run_facts(summary)
    };
    let effort = [
        ("stages", joined(stages.collect())),
        ("stress", joined(stress.map(|(inputs, how)| format!("{} {how}", count(inputs, "input"))).collect())),
        ("faults", joined(tally.faults.iter().map(|(kind, &times)| count(times, kind)).collect())),
        ("outcomes", Vec::from_iter(outcomes)),
        ("time", joined(shares.collect())),
        ("replies", Vec::from_iter(replies)),
        ("note", notes.iter().flat_map(|note| note.lines()).map(str::to_owned).collect()),
    ];
    // A run that never got going has nothing to tell but why.
    let is_told = |fact: &(_, Vec<_>)| !fact.1.is_empty() && (tally.steps > 0 || matches!(fact.0, "why" | "note"));
    facts.into_iter().chain(covered).chain(effort).filter(is_told).collect()
}
