//! What every report says, as plain text. Each report escapes it in its own way.

use std::time::Duration;

use joust_executor::{Failure, FailureKind, Header, Lead, Outcome, Race, Shrunk, Step, StepKind, human};
pub(crate) use joust_model::cut;
use joust_model::{count, quoted};

/// The forbidden message is shown whole, unless it is so long that nobody could read it.
const LONGEST_CULPRIT: usize = 64 << 10;

/// A heading, and the lines beside it.
pub(crate) type Facts = Vec<(&'static str, Vec<String>)>;

pub(crate) fn time(micros: u64) -> String {
    human(Duration::from_micros(micros))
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
        (FailureKind::Closed, None) if failure.steps[failure.culprit].cause.is_some() => {
            "refused the connection".to_owned()
        }
        (FailureKind::Closed, exit) => exit.clone().unwrap_or_else(|| "hung up".to_owned()),
        (FailureKind::Partial, _) if failure.steps[failure.culprit].cause.is_some() => {
            format!("sent {}, which is no whole and valid message", failure.observed)
        }
        (FailureKind::Partial, _) => format!("left the message {} unfinished", failure.observed),
        _ => match &failure.steps[failure.culprit] {
            step if failure.is_http && !is_named(step) => format!("sent {}", wire_text(step, 80, true)),
            _ => format!("sent {}", cut(&failure.observed, 100)),
        },
    };
    format!("expected {expected}, but the SUT {observed}")
}

fn is_named(step: &Step) -> bool {
    !step.label.starts_with('"') && !step.label.starts_with("hex ")
}

/// An HTTP message on one line. A request's headers are the specification's own; a response's are mostly noise.
fn http_text(step: &Step, message: &[u8], most: usize) -> Option<String> {
    let end = message
        .windows(2)
        .position(|pair| pair == b"\n\n")
        .or((step.kind == StepKind::Input).then_some(message.len()))?;
    let head = String::from_utf8_lossy(&message[..end]);
    let body = message.get(end + 2..).unwrap_or_default();
    let mut lines = head.lines();
    let mut parts = vec![lines.next()?.to_owned()];
    if step.kind == StepKind::Input {
        parts.extend(
            lines
                .filter(|line| !line.to_ascii_lowercase().starts_with("content-type:"))
                .map(|line| format!("[{line}]")),
        );
    }
    match std::str::from_utf8(body) {
        Ok("") => {}
        Ok(text) if !text.contains('\0') => parts.push(text.trim_end().to_owned()),
        _ => parts.push(quoted(body, most)),
    }
    Some(cut(&joust_model::printable(&parts.join(" ")), most))
}

fn wire_text(step: &Step, most: usize, is_http: bool) -> String {
    let Some(message) = &step.message else { return String::new() };
    let short = if is_http && step.kind != StepKind::Partial { http_text(step, &message.0, most) } else { None };
    short.unwrap_or_else(|| quoted(&message.0, most))
}

#[derive(PartialEq)]
pub(crate) struct StepText {
    pub label: String,
    /// What was on the wire, and on which connection if the label does not say.
    pub wire: String,
}

pub(crate) fn step_text(step: &Step, most: usize, is_http: bool) -> StepText {
    let message = wire_text(step, most, is_http);
    let (label, wire) = match step.kind {
        StepKind::Delta => ("delta", "(silence)".to_owned()),
        StepKind::Closed if step.cause.is_some() => (&*step.label, "(refused, so nothing was sent)".to_owned()),
        StepKind::Closed => (&*step.label, "(hang-up)".to_owned()),
        StepKind::Partial if step.cause.is_some() => ("(invalid)", message),
        StepKind::Partial => ("(unfinished)", message),
        StepKind::Output if !is_named(step) => ("(unknown)", message),
        _ => (&*step.label, message),
    };
    let via = step.via.iter().filter(|via| !label.starts_with(&format!("{via}.")));
    StepText { label: cut(label, most), wire: via.map(|via| format!("[{via}] ")).collect::<String>() + &wire }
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
        remarks.push("its reply was lost to a reconnect".to_owned());
    }
    // Replies to requests that overlap cross as a matter of course.
    if step.crossed > 0 && failure.race.is_none() {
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
    let StepText { label, wire } = step_text(&failure.steps[failure.culprit], LONGEST_CULPRIT, failure.is_http);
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
    let facts = [
        ("observed", vec![format!("{}  {wire}", cut(&label, 200))]),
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
        ("replay", Vec::from_iter(failure.replay.clone())),
    ];
    facts.into_iter().filter(|fact| !fact.1.is_empty()).collect()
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
        ("avoided", summary.avoided.clone()),
        ("coverage", vec![format!("{} states, {} transitions", coverage.states, coverage.transitions)]),
        ("stages", joined(stages.collect())),
        ("stress", joined(stress.map(|(inputs, how)| format!("{} {how}", count(inputs, "input"))).collect())),
        ("time", joined(shares.collect())),
        ("replies", Vec::from_iter(replies)),
        ("note", notes.iter().flat_map(|note| note.lines()).map(str::to_owned).collect()),
    ];
    // A run that never got going has nothing to tell but why.
    let is_told = |fact: &(_, Vec<_>)| !fact.1.is_empty() && (tally.steps > 0 || matches!(fact.0, "why" | "note"));
    facts.into_iter().filter(is_told).collect()
}
