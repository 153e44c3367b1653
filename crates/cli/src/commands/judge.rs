//! `joust judge`: traffic that something else has recorded.

use std::{borrow::Cow, sync::Arc, time::Duration};

use indexmap::IndexMap;
use joust_core::ConnectionId;
use joust_executor::{Findings, Header, Offline, Outcome, Recorded, Silences, Traffic};
use joust_model::{Effect, Outline, Suspension};
use joust_spec::{Diagnostic, Source};
use rustc_hash::FxBuildHasher;
use serde::Deserialize;

use super::report;
use crate::{
    args::JudgeArgs,
    config::{Config, Setup},
    output::{self, Exit, Stop},
};

/// Other keys are the recorder's own business.
#[derive(Deserialize)]
struct Line<'a> {
    #[serde(borrow)]
    via: Option<Via<'a>>,
    at_us: Option<u64>,
    #[serde(borrow)]
    send: Option<Text<'a>>,
    #[serde(borrow)]
    receive: Option<Text<'a>>,
    #[serde(borrow)]
    send_hex: Option<Text<'a>>,
    #[serde(borrow)]
    receive_hex: Option<Text<'a>>,
    #[serde(default)]
    open: bool,
    #[serde(default)]
    close: bool,
    #[serde(default)]
    closed: bool,
}

/// Serde borrows a `Cow` only where it is a field by itself.
#[derive(Deserialize)]
#[serde(transparent)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

/// A recorder may number its clients.
#[derive(Deserialize)]
#[serde(untagged)]
enum Via<'a> {
    Name(#[serde(borrow)] Cow<'a, str>),
    Other(serde_json::Value),
}

impl<'a> Via<'a> {
    fn into_name(self) -> Cow<'a, str> {
        match self {
            Self::Name(name) => name,
            Self::Other(json) => json.to_string().into(),
        }
    }
}

pub(super) fn judge(args: &JudgeArgs) -> Exit {
    let Setup { spec, mut settings, mut inputs, .. } =
        Config::read_either(&args.spec)?.setup(0, &args.import, &args.timing)?.with_replies()?.without_operations()?;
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
    let mut judge = Offline::new(Suspension::new(spec.sampled_model()), spec.source().name(), &settings)
        .map_err(|error| spec.explain(error))?;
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
    // Each name, with its first line. Until all are known, a line has its index here.
    let mut written = IndexMap::<Option<Cow<'_, str>>, u32, FxBuildHasher>::default();
    let mut lines = Vec::<Recorded>::with_capacity(source.text().lines().count());
    let mut start = None;
    for (number, text) in (1..).zip(source.text().lines()).filter(|line| !line.1.trim().is_empty()) {
        if text.trim_start().starts_with('[') {
            let error =
                source.error_on_line(number, "this is a JSON array, and a trace has one JSON object on each line");
            return Err(error.help("`jq -c '.[]' FILE` writes it so"));
        }
        let mut line: Line<'_> = serde_json::from_str(text).map_err(|error| {
            let cause = error.to_string();
            source.error_at(
                number,
                error.column() as u32,
                format!("this is not a line of a trace: {}", cause.split(" at line").next().unwrap_or_default()),
            )
        })?;
        let wrong = |message: &str| source.error_on_line(number, message);
        let start = *start.get_or_insert(line.at_us);
        if line.at_us.is_some() != start.is_some() {
            return Err(wrong("either each line has an `at_us`, or none does"));
        }
        let at = line.at_us.unwrap_or(0).checked_sub(start.unwrap_or(0)).map(Duration::from_micros);
        let at = at
            .filter(|&at| lines.last().is_none_or(|last| last.at <= at))
            .ok_or_else(|| wrong("the time goes backwards"))?;
        let entry = written.entry(line.via.take().map(Via::into_name));
        let via = ConnectionId::new(entry.index());
        entry.or_insert(number);
        lines.push(Recorded { line: number, via, at, traffic: traffic(line).map_err(wrong)? });
    }
    let mut names = Names::new(outline, written.keys().flatten().map(|name| name.to_string()).collect());
    let mut connections = Vec::new();
    for (name, &number) in &written {
        let Some(name) = name else {
            connections.push(ConnectionId::default());
            continue;
        };
        connections.push(names.connection(name).ok_or_else(|| {
            let known = outline.connections.iter().map(|own| &*own.name).filter(|name| !name.is_empty());
            let error = source.error_on_line(number, format!("the specification has no client or connection `{name}`"));
            error.nearest(name, known).help("add `clients` to it")
        })?);
    }
    lines.iter_mut().for_each(|line| line.via = connections[line.via.index()]);
    Ok(Trace { lines, has_times: start.flatten().is_some() })
}

fn traffic(line: Line<'_>) -> Result<Traffic, &'static str> {
    let bytes = |text: Option<Text<'_>>, digits: Option<Text<'_>>| match digits {
        Some(Text(digits)) => match hex::decode(digits.replace(' ', "")) {
            Ok(bytes) => Ok(Some(Arc::from(bytes))),
            Err(_) => Err("hex is pairs of digits, as in \"0a ff\""),
        },
        None => Ok(text.map(|text| Arc::<[u8]>::from(text.0.as_bytes()))),
    };
    let Line { open, close, closed, .. } = line;
    match (bytes(line.send, line.send_hex)?, bytes(line.receive, line.receive_hex)?) {
        (message, None) if !closed && (message.is_some() || open || close) => {
            Ok(Traffic::Sent(Effect::of_keys(open, close), message))
        }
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
