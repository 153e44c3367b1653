//! `joust report`, and the end of every run.

use joust_executor::{Outcome, Verdict};
use joust_report::Detail;

use crate::{
    args::{ReportArgs, ReportOutputs},
    output::{self, Exit, Stop},
};

pub(super) fn report(args: &ReportArgs) -> Exit {
    let outcome = joust_report::merge(&args.logs)?;
    let inputs = [&args.logs[..], &[outcome.header.spec_file.clone().into()]].concat();
    output::prepare(args.outputs.junit.iter().chain(&args.outputs.html), &inputs)?;
    tell(&outcome, &args.outputs, None)
}

/// Writes every report that it can. Trouble with one does not hide a failure's exit code.
/// `-v` makes the summary full.
pub(super) fn tell(outcome: &Outcome, outputs: &ReportOutputs, log: Option<&str>) -> Exit {
    let junit = |path| output::write(path, &joust_report::junit(outcome).map_err(Stop::error)?);
    let width = terminal_size::terminal_size_of(std::io::stdout()).map(|(columns, _)| usize::from(columns.0));
    let detail = if tracing::enabled!(tracing::Level::INFO) { Detail::Full } else { Detail::Brief };
    let written = [
        outputs.junit.as_deref().map_or(Ok(()), junit),
        outputs.html.as_deref().map_or(Ok(()), |path| output::write(path, &joust_report::html(outcome))),
        if outputs.json {
            output::print_json(&outcome.summary)
        } else {
            output::print(&joust_report::terminal(outcome, log, detail, width))
        },
    ];
    let trouble = written.into_iter().filter_map(Result::err).map(Stop::tell).max();
    let verdict = outcome.summary.verdict;
    match trouble {
        Some(code) if verdict != Verdict::Fail => Ok(code),
        _ => Ok(verdict.exit_code()),
    }
}
