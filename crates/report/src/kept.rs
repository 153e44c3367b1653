//! Failures as small files to commit: JSON Lines, with a head and then a line for each step.

use std::{
    fs, io,
    path::{Path, PathBuf},
};

use joust_executor::{Failure, FailureKind, Kept, Shrunk, Step};
use joust_spec::{Diagnostic, Source};
use serde::{Deserialize, Serialize};

use crate::wording;

const FORMAT: u32 = 1;
const SUFFIX: &str = ".failure.jsonl";

#[derive(Serialize, Deserialize)]
struct Head {
    format: u32,
    /// The name of the specification, since several may share a directory.
    spec: String,
    /// For the reader.
    #[serde(default)]
    summary: String,
    kind: FailureKind,
    culprit: usize,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    on_disconnect: bool,
    /// It did not come back every time.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    flaky: bool,
}

/// The same inputs give the same name, so that a failure is kept once.
fn file_name(spec: &str, failure: &Failure) -> String {
    let inputs: Vec<_> = failure.input_labels().collect();
    let digest = Source::new("", format!("{spec}\n{}", inputs.join("\n"))).digest();
    let name: String = spec.chars().take(60).map(|c| if c.is_ascii_alphanumeric() { c } else { '-' }).collect();
    format!("{name}-{}{SUFFIX}", &digest[..10])
}

/// Writes a failure whose secrets are masked, unless it is kept already or cannot be played again.
pub fn keep(directory: &Path, spec: &str, failure: &Failure) -> io::Result<Option<PathBuf>> {
    let path = directory.join(file_name(spec, failure));
    if failure.omitted > 0 || failure.never_came_back() || path.exists() {
        return Ok(None);
    }
    let head = Head {
        format: FORMAT,
        spec: spec.to_owned(),
        summary: wording::headline(failure),
        kind: failure.kind,
        culprit: failure.culprit,
        on_disconnect: failure.on_disconnect,
        flaky: failure.shrunk.is_some_and(|shrunk| shrunk.reproduced < shrunk.tries),
    };
    let mut text = serde_json::to_string(&head)? + "\n";
    for step in &failure.steps {
        let at_us = step.at_us.saturating_sub(failure.steps[0].at_us);
        let clock_us = step.clock_us.saturating_sub(failure.steps[0].clock_us);
        text += &(serde_json::to_string(&Step { at_us, clock_us, job: 0, state: None, ..step.clone() })? + "\n");
    }
    fs::create_dir_all(directory)?;
    fs::write(&path, text).map(|()| Some(path))
}

/// The kept failures of one specification, by name. A directory that is not there has none.
pub fn read_kept(directory: &Path, spec: &str) -> Result<Vec<Kept>, Diagnostic> {
    let listed = fs::read_dir(directory).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> = match listed {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
        Err(error) => {
            return Err(Diagnostic::in_file(
                &directory.display().to_string(),
                format!("cannot read the kept failures: {error}"),
            ));
        }
        Ok(paths) => paths,
    };
    paths.retain(|path| path.to_string_lossy().ends_with(SUFFIX));
    paths.sort();
    paths.iter().filter_map(|path| read(path, spec).transpose()).collect()
}

fn read(path: &Path, spec: &str) -> Result<Option<Kept>, Diagnostic> {
    let source = Source::read(path)?;
    let damaged = |line: u32, error: serde_json::Error| {
        let cause = error.to_string();
        source.error_on_line(
            line,
            format!("this is not a line of a kept failure: {}", cause.split(" at line").next().unwrap_or_default()),
        )
    };
    let mut lines = (1..).zip(source.text().lines()).filter(|(_, text)| !text.trim().is_empty());
    let Some((number, first)) = lines.next() else {
        return Err(Diagnostic::in_file(source.name(), "the kept failure is empty"));
    };
    let loose: serde_json::Value = serde_json::from_str(first).map_err(|error| damaged(number, error))?;
    if let Some(format) = loose["format"].as_u64().filter(|&format| format != u64::from(FORMAT)) {
        let error =
            source.error_on_line(number, format!("this Joust reads kept failures of format {FORMAT}, not {format}"));
        return Err(error.help("the file may be from a newer Joust"));
    }
    let head: Head = serde_json::from_value(loose).map_err(|error| damaged(number, error))?;
    let steps = lines.map(|(number, text)| serde_json::from_str(text).map_err(|error| damaged(number, error)));
    let steps = steps.collect::<Result<Vec<Step>, _>>()?;
    if head.culprit >= steps.len() {
        return Err(source.error_on_line(number, "`culprit` lies past the last step"));
    }
    let failure = Failure {
        kind: head.kind,
        steps,
        culprit: head.culprit,
        on_disconnect: head.on_disconnect,
        shrunk: head.flaky.then_some(Shrunk { reproduced: 1, tries: 2, ..Shrunk::default() }),
        ..Failure::default()
    };
    Ok((head.spec == spec).then(|| Kept { name: source.name().to_owned(), failure }))
}
