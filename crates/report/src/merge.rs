//! From one log or several to one verdict.

use std::{collections::BTreeMap, path::PathBuf};

use joust_executor::{Cause, Event, Findings, Header, Outcome, Summary, Trouble};
use joust_spec::Diagnostic;

use crate::LogReader;

/// How a log ends.
enum End {
    Verdict(Box<Summary>),
    /// What its events add up to.
    Unfinished(Box<Findings>),
}

fn read(log: &mut LogReader, covered: &mut [bool]) -> Result<End, Diagnostic> {
    let mut findings = Findings::default();
    let mut verdict = None;
    while let Some(event) = log.next_event()? {
        match event {
            Event::Step(step) => {
                findings.tally.count(&step);
                findings.elapsed_us = findings.elapsed_us.max(step.at_us);
            }
            Event::Reset { .. } => findings.tally.resets += 1,
            Event::Unspecified { .. } => findings.tally.unspecified += 1,
            Event::Covered { marks } => marks.into_iter().for_each(|mark| covered[mark] = true),
            Event::Failure(failure) => _ = findings.add_failure(*failure),
            Event::Verdict(summary) => verdict = Some(summary),
            Event::Header(_) | Event::Reference(_) => {}
        }
    }
    Ok(verdict.map_or(End::Unfinished(Box::new(findings)), End::Verdict))
}

fn conflict(first: &Header, other: &Header) -> Option<&'static str> {
    let specification = |header: &Header| (header.spec_sha256.clone(), header.total_states, header.total_transitions);
    let shards = first.shard.zip(other.shard);
    if specification(first) != specification(other) {
        Some("a different specification")
    } else if (first.has_goal || other.has_goal) && first.objective != other.objective {
        Some("a different goal")
    } else {
        shards.filter(|(a, b)| a.count != b.count).map(|_| "a different number of shards")
    }
}

/// Logs of one specification: the shards of a run, or runs of their own.
pub fn merge(paths: &[PathBuf]) -> Result<Outcome, Diagnostic> {
    let mut all = Findings::default();
    let mut covered = Vec::new();
    let mut seen = BTreeMap::new();
    let mut first = None::<Header>;
    let mut failed = None::<Header>;
    for path in paths {
        let mut log = LogReader::open(path)?;
        let name = path.display().to_string();
        if let Some(what) = conflict(first.get_or_insert_with(|| log.header.clone()), &log.header) {
            return Err(Diagnostic::in_file(&name, format!("this log has {what} than {}", paths[0].display())));
        }
        let identity = (log.header.shard.map(|shard| shard.index), log.header.seed, log.header.started.clone());
        if let Some(earlier) = seen.insert(identity, name.clone()) {
            return Err(Diagnostic::in_file(&name, format!("this is the same run as {earlier}")));
        }
        covered.resize(log.header.goal_mark() + 1, false);
        let mut findings = match read(&mut log, &mut covered)? {
            End::Verdict(summary) if paths.len() == 1 && log.header.shard.is_none() => {
                return Ok(Outcome { header: log.header, summary: *summary, covered });
            }
            End::Verdict(summary) => Findings::from(*summary),
            End::Unfinished(mut findings) => {
                let reason = format!("the log {name} is unfinished: its run was killed, or is still going");
                findings.add_trouble(Trouble::new(Cause::Unfinished, reason));
                findings.name_replays(&log.header);
                *findings
            }
        };
        if paths.len() > 1 && !findings.failures.is_empty() {
            findings.notes.push(format!("{name} has a failure"));
            failed.get_or_insert(log.header);
        }
        all.merge(findings);
    }
    let shards = first.as_ref().and_then(|first| first.shard).map_or(0, |shard| shard.count);
    let present: std::collections::BTreeSet<_> = seen.keys().filter_map(|identity| identity.0).collect();
    let missing: Vec<_> = (1..=shards).filter(|index| !present.contains(index)).collect();
    if !missing.is_empty() {
        let named: Vec<_> = missing.iter().take(20).map(|index| format!("{index}/{shards}")).collect();
        let more = if missing.len() > named.len() { ", …" } else { "" };
        let reason = format!("the log of shard {}{more} is missing", named.join(", "));
        all.notes.extend(all.trouble.is_some().then(|| reason.clone()));
        all.add_trouble(Trouble::new(Cause::Unfinished, reason));
    }
    // The seed that matters is that of the first failure.
    let header = Header { shard: None, ..failed.or(first).unwrap_or_default() };
    covered.resize(header.goal_mark() + 1, false);
    Ok(Outcome { summary: all.conclude(&header, &covered), header, covered })
}
