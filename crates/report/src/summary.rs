//! What every report says of the whole run, as plain text.

use joust_executor::{Outcome, Verdict};
use joust_model::{count, cut};

use crate::{
    operations,
    steps::{Detail, Facts, time},
};

/// The uncovered states and transitions that are named. The JSON and the HTML page have all.
const UNCOVERED: usize = 8;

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

fn joined(parts: impl Iterator<Item = String>) -> Vec<String> {
    let parts: Vec<_> = parts.collect();
    if parts.is_empty() { Vec::new() } else { vec![parts.join(", ")] }
}

fn compared(Outcome { header, summary, .. }: &Outcome) -> Option<String> {
    let replies = summary.tally.compared;
    let noun = if replies == 1 { "reply" } else { "replies" };
    Some(format!("{replies} {noun} with those of {}", header.reference.as_ref()?))
}

fn coverage(Outcome { header, summary, .. }: &Outcome, detail: Detail) -> Facts {
    if !summary.operations.is_empty() {
        return operations::run_facts(summary, detail);
    }
    if header.objective == "replay" && detail == Detail::Brief {
        return Vec::new();
    }
    let coverage = &summary.coverage;
    // Its author has written no states, and each input is one transition.
    let line = if header.needs_reference {
        format!("{} inputs", coverage.transitions)
    } else {
        format!("{} states, {} transitions", coverage.states, coverage.transitions)
    };
    vec![("coverage", vec![line])]
}

/// What the run was after and did not get to. After a failure or an error, that says nothing about the SUT.
pub(crate) fn uncovered(Outcome { header, summary, .. }: &Outcome) -> Vec<String> {
    let is_after_coverage = !header.has_goal && header.objective != "replay" && summary.operations.is_empty();
    let has_ended_well = matches!(summary.verdict, Verdict::Pass | Verdict::Inconclusive);
    if !is_after_coverage || !has_ended_well || summary.tally.steps == 0 {
        return Vec::new();
    }
    let all = &summary.coverage.uncovered;
    let named = all.iter().take(UNCOVERED);
    let mut lines: Vec<_> =
        named.map(|item| format!("{} (line {}): {}", cut(&item.name, 70), item.line, item.reason)).collect();
    if all.len() > UNCOVERED {
        lines.push("… and more, which --html and --json list".to_owned());
    }
    lines
}

/// What Joust did to the SUT besides sending one input at a time.
fn strain(outcome: &Outcome) -> Facts {
    let tally = &outcome.summary.tally;
    let stressed = &tally.stressed;
    let stress = [(stressed.overlap, "overlapped"), (stressed.pipeline, "pipelined"), (stressed.split, "split")];
    let stress = stress.into_iter().filter(|kind| kind.0 > 0);
    let outcomes = (tally.outcomes.unknown > 0)
        .then(|| format!("{} definite, {} unknown or refused", tally.outcomes.definite, tally.outcomes.unknown));
    vec![
        ("stress", joined(stress.map(|(inputs, how)| format!("{} {how}", count(inputs, "input"))))),
        ("faults", joined(tally.faults.iter().map(|(kind, &times)| count(times, kind)))),
        ("outcomes", Vec::from_iter(outcomes)),
    ]
}

fn effort(Outcome { header, summary, .. }: &Outcome) -> Facts {
    let tally = &summary.tally;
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
    vec![("stages", joined(stages)), ("time", joined(shares)), ("replies", Vec::from_iter(replies))]
}

fn notes(Outcome { summary, .. }: &Outcome, detail: Detail) -> Vec<String> {
    let mut notes: Vec<_> = summary.notes.iter().flat_map(|note| note.lines()).map(str::to_owned).collect();
    if summary.tally.unspecified > 0 {
        let episodes = count(summary.tally.unspecified, "episode");
        notes.push(format!(
            "{episodes} ended without blame: an input may have lost a race and arrived where it is unspecified"
        ));
    }
    if detail == Detail::Full && summary.partial && summary.failure.is_none() {
        notes.push("with data, full coverage does not rule out a bug, and a longer run may find one".to_owned());
    }
    if let Some(span) = &summary.suggested_quiescence {
        notes.push(format!("these replies suggest timeouts.quiescence: {span}"));
    }
    notes
}

pub(crate) fn facts(outcome: &Outcome, detail: Detail) -> Facts {
    let summary = &outcome.summary;
    let why = summary.trouble.iter().flat_map(|trouble| trouble.reason.lines()).map(str::to_owned);
    let mut facts = vec![("why", why.collect())];
    // A run that never got going has nothing else to tell.
    if summary.tally.steps > 0 {
        facts.extend([
            ("goal", Vec::from_iter((summary.goal_reached == Some(true)).then(|| "reached".to_owned()))),
            ("compared", Vec::from_iter(compared(outcome))),
            ("unjudged", summary.unjudged.clone()),
            ("avoided", summary.avoided.clone()),
        ]);
        facts.extend(coverage(outcome, detail));
        facts.extend(strain(outcome));
        if detail == Detail::Full {
            facts.extend(effort(outcome));
        }
    }
    facts.push(("note", notes(outcome, detail)));
    facts.retain(|fact| !fact.1.is_empty());
    facts
}
