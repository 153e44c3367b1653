//! What every report says, as plain text. Each report escapes it in its own way.

use std::time::Duration;

use joust_core::{count, quoted};
use joust_executor::{Failure, FailureKind, Header, Outcome, Step, StepKind, human};

/// A heading, and the lines beside it.
pub(crate) type Facts = Vec<(&'static str, Vec<String>)>;

pub(crate) fn time(micros: u64) -> String {
    human(Duration::from_micros(micros))
}

pub(crate) fn cut(text: &str, most: usize) -> String {
    match text.char_indices().nth(most) {
        Some(_) => text.chars().take(most - 1).chain(['…']).collect(),
        None => text.to_owned(),
    }
}

pub(crate) fn place(header: &Header, line: u32) -> String {
    format!("{}:{line}", header.spec_file)
}

pub(crate) fn headline(failure: &Failure) -> String {
    let name = |label: &String| if label == "delta" { "silence".to_owned() } else { cut(label, 60) };
    let mut expected: Vec<_> = failure.expected.iter().take(4).map(name).collect();
    expected.extend((failure.expected.len() > 4).then(|| format!("{} more", failure.expected.len() - 4)));
    let expected = if expected.is_empty() { "no such thing at that point".to_owned() } else { expected.join(" or ") };
    let observed = match (failure.kind, &failure.exit) {
        (FailureKind::Silence, _) => "stayed silent".to_owned(),
        (FailureKind::Closed, exit) => exit.clone().unwrap_or_else(|| "hung up".to_owned()),
        (FailureKind::Partial, _) => format!("left the message {} unfinished", failure.observed),
        (FailureKind::Output, _) => format!("sent {}", cut(&failure.observed, 100)),
    };
    format!("expected {expected}, but the SUT {observed}")
}

/// A step's label, and what was on the wire.
pub(crate) fn step_text(step: &Step, most: usize) -> (String, String) {
    let message = step.message.as_ref().map(|message| quoted(&message.0, most));
    let is_named = !step.label.starts_with('"') && !step.label.starts_with("hex ");
    let (label, wire) = match step.kind {
        StepKind::Delta => ("delta", "(silence)".to_owned()),
        StepKind::Closed => (&*step.label, "(hang-up)".to_owned()),
        StepKind::Partial => ("(unfinished)", message.unwrap_or_default()),
        StepKind::Output if !is_named => ("(unknown)", message.unwrap_or_default()),
        _ => (&*step.label, message.unwrap_or_default()),
    };
    (cut(label, most), step.via.iter().map(|via| format!("[{via}] ")).collect::<String>() + &wire)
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

pub(crate) fn failure_facts(header: &Header, failure: &Failure) -> Facts {
    let (label, wire) = step_text(&failure.steps[failure.culprit], 400);
    let allowed = failure.allowed.iter().map(|allowed| {
        let message = allowed.message.as_deref().unwrap_or(if allowed.label == "delta" { "(silence)" } else { "" });
        format!("{}  {message}  at {}", cut(&allowed.label, 200), place(header, allowed.line))
    });
    let states = failure.states.iter().map(|state| format!("{}  at {}", state.name, place(header, state.line)));
    let shrunk = failure.shrunk.map(|shrunk| {
        let length = match failure.trace.len() {
            length if length < shrunk.from_steps => format!("from {} steps to {length}", shrunk.from_steps),
            _ => "no shorter trace was found".to_owned(),
        };
        match shrunk.tries {
            0 => length,
            tries => format!("{length}; reproduced {} of {tries}", shrunk.reproduced),
        }
    });
    let facts = [
        ("observed", vec![format!("{label}  {wire}")]),
        ("allowed", allowed.collect()),
        ("in state", states.collect()),
        ("shrunk", Vec::from_iter(shrunk)),
        ("seen", Vec::from_iter((failure.occurrences > 1).then(|| count(failure.occurrences, "time")))),
        ("hint", failure.hints.clone()),
        ("the SUT", Vec::from_iter(failure.exit.clone().filter(|_| failure.kind != FailureKind::Closed))),
        ("its log", failure.stderr.lines().map(|line| cut(line, 300)).collect()),
        ("replay", Vec::from_iter(failure.replay.clone())),
    ];
    facts.into_iter().filter(|fact| !fact.1.is_empty()).collect()
}

/// One line on the whole run.
pub(crate) fn totals(Outcome { header, summary, .. }: &Outcome) -> String {
    let (tally, failures) = (&summary.tally, summary.failures().count());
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
    let (tally, coverage) = (&summary.tally, &summary.coverage);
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
    let mut notes = summary.notes.clone();
    notes.extend((tally.unspecified > 0).then(|| {
        let episodes = count(tally.unspecified, "episode");
        format!("{episodes} ended without blame: an input may have lost a race and arrived where it is unspecified")
    }));
    let partial = "the specification has more states than one run can visit, so a longer one may find more";
    notes.extend(summary.partial.then(|| partial.to_owned()));
    notes.extend(
        summary.suggested_quiescence.iter().map(|span| format!("these replies suggest timeouts.quiescence: {span}")),
    );
    let joined = |parts: Vec<String>| Vec::from_iter((!parts.is_empty()).then(|| parts.join(", ")));
    let facts = [
        ("why", summary.trouble.iter().flat_map(|trouble| trouble.reason.lines()).map(str::to_owned).collect()),
        ("goal", Vec::from_iter((summary.goal_reached == Some(true)).then(|| "reached".to_owned()))),
        ("coverage", vec![format!("{} states, {} transitions", coverage.states, coverage.transitions)]),
        ("stages", joined(stages.collect())),
        ("time", joined(shares.collect())),
        ("replies", Vec::from_iter(replies)),
        ("note", notes.iter().flat_map(|note| note.lines()).map(str::to_owned).collect()),
    ];
    // A run that never got going has nothing to tell but why.
    let is_told = |fact: &(_, Vec<_>)| !fact.1.is_empty() && (tally.steps > 0 || matches!(fact.0, "why" | "note"));
    facts.into_iter().filter(is_told).collect()
}
