//! `joust judge`: traffic that something else has recorded.

use std::time::Duration;

use joust_core::ConnectionId;
use joust_executor::{Findings, Header, Offline, Outcome, Recorded, Silences, Traffic};
use joust_model::{Effect, Outline, Signal, Suspension};
use joust_spec::{Diagnostic, Source};
use serde::Deserialize;

use super::report;
use crate::{
    args::JudgeArgs,
    config::{Config, Setup},
    output::{self, Exit, Stop},
};

/// Other keys are the recorder's own business.
#[derive(Deserialize)]
struct Line {
    via: Option<serde_json::Value>,
    at_us: Option<u64>,
    send: Option<String>,
    receive: Option<String>,
    send_hex: Option<String>,
    receive_hex: Option<String>,
    #[serde(default)]
    open: bool,
    #[serde(default)]
    close: bool,
    #[serde(default)]
    closed: bool,
}

pub(super) fn judge(args: &JudgeArgs) -> Exit {
    let Setup { spec, mut settings, mut inputs, .. } =
        Config::read_either(&args.spec)?.setup(0, &args.import, &args.timing)?;
    inputs.push(args.trace.clone());
    output::prepare(args.outputs.junit.iter().chain(&args.outputs.html), &inputs)?;
    let source = Source::read(&args.trace)?;
    let Trace { lines, has_times } = read(&source, spec.outline())?;
    if spec.outline().has_timers && !has_times {
        return Err(Stop::usage(format!(
            "the specification has timers, so each line of {} needs an `at_us`",
            source.name()
        )));
    }
    settings.timeouts.silences = if has_times { Silences::InGaps } else { Silences::Anywhere };
    let mut judge =
        Offline::new(Suspension::new(spec.sampled_model()), &settings).map_err(|error| spec.explain(error))?;
    judge.recording(&lines);
    let own = crate::tester::header(&spec, &settings);
    let header =
        Header { sut: source.name().to_owned(), objective: "offline".to_owned(), seed: 0, has_goal: false, ..own };
    let mut covered = vec![false; header.goal_mark() + 1];
    let findings: Findings = judge.finish(&mut covered);
    report::tell(&Outcome { summary: findings.conclude(&header, &covered), header, covered }, &args.outputs, None)
}

struct Trace {
    lines: Vec<Recorded>,
    has_times: bool,
}

fn read(source: &Source, outline: &Outline) -> Result<Trace, Diagnostic> {
    let mut parsed = Vec::new();
    for (number, text) in (1..).zip(source.text().lines()).filter(|line| !line.1.trim().is_empty()) {
        let line: Line = serde_json::from_str(text).map_err(|error| {
            let cause = error.to_string();
            source.error_at(
                number,
                error.column() as u32,
                format!("this is not a line of a trace: {}", cause.split(" at line").next().unwrap_or_default()),
            )
        })?;
        parsed.push((number, line));
    }
    let mut names = Names::new(outline, parsed.iter().filter_map(|line| name_of(&line.1)).collect());
    let (has_times, mut lines) = (parsed.first().is_some_and(|line| line.1.at_us.is_some()), Vec::<Recorded>::new());
    let start = parsed.first().and_then(|line| line.1.at_us).unwrap_or(0);
    for (number, line) in parsed {
        let wrong = |message: &str| source.error_on_line(number, message);
        if line.at_us.is_some() != has_times {
            return Err(wrong("either each line has an `at_us`, or none does"));
        }
        let at = line.at_us.unwrap_or(0).checked_sub(start).map(Duration::from_micros);
        let at = at
            .filter(|&at| lines.last().is_none_or(|last| last.at <= at))
            .ok_or_else(|| wrong("the time goes backwards"))?;
        let via = name_of(&line).map_or(Ok(ConnectionId::default()), |name| {
            names.connection(&name).ok_or_else(|| {
                let error = wrong(&format!("the specification has no client or connection `{name}`"));
                error
                    .nearest(&name, outline.connections.iter().map(|own| &*own.name).filter(|name| !name.is_empty()))
                    .help("add `clients` to it")
            })
        })?;
        lines.push(Recorded { line: number, via, at, traffic: traffic(line).map_err(wrong)? });
    }
    Ok(Trace { lines, has_times })
}

fn name_of(line: &Line) -> Option<String> {
    line.via.as_ref().map(|via| via.as_str().map_or_else(|| via.to_string(), str::to_owned))
}

fn traffic(line: Line) -> Result<Traffic, &'static str> {
    let bytes = |text: Option<String>, digits: Option<String>| match digits {
        Some(digits) => {
            hex::decode(digits.replace(' ', "")).map(Some).map_err(|_| "hex is pairs of digits, as in \"0a ff\"")
        }
        None => Ok(text.map(String::into_bytes)),
    };
    let Line { open, close, closed, .. } = line;
    match (bytes(line.send, line.send_hex)?, bytes(line.receive, line.receive_hex)?) {
        (message, None) if !closed && (message.is_some() || open || close) => Ok(Traffic::Sent(Signal {
            effect: Effect::of_keys(open, close),
            message: message.map(Into::into),
            ..Signal::default()
        })),
        (None, message) if message.is_some() != closed && !open && !close => Ok(Traffic::Received(message)),
        _ => Err(
            "a line has one of `send`, `receive`, `open`, `close` and `closed`; for a verdict log, use `joust replay --offline`",
        ),
    }
}

/// The name that the trace has for each connection.
struct Names(Vec<Option<String>>);

impl Names {
    /// Clients that the specification only counts, and the one connection of one that names none, take any name.
    fn new(outline: &Outline, used: std::collections::BTreeSet<String>) -> Self {
        let is_counted = outline.has_clients
            && outline.connections.iter().enumerate().all(|(index, own)| *own.name == format!("c{index}"));
        let own =
            |name: &str| Some(name.to_owned()).filter(|name| !name.is_empty() && (!is_counted || used.contains(name)));
        Self(outline.connections.iter().map(|connection| own(&connection.name)).collect())
    }

    fn connection(&mut self, name: &str) -> Option<ConnectionId> {
        let index = self
            .0
            .iter()
            .position(|known| known.as_deref() == Some(name))
            .or_else(|| self.0.iter().position(Option::is_none))?;
        self.0[index] = Some(name.to_owned());
        Some(ConnectionId::new(index))
    }
}
