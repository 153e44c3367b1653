//! The verdict log: JSON Lines, with a header first and the verdict last.

use std::{
    fs::File,
    io::{self, BufRead, BufReader, BufWriter, Read, Write},
    path::Path,
};

use joust_executor::{Event, FORMAT, Failure, Header, Sink};
use joust_spec::Diagnostic;

const MAX_LINE: u64 = 1 << 30;
/// More states and transitions than any specification that Joust loads.
const MAX_MARKS: usize = 100_000_000;
const MAX_SHARDS: usize = 1_000_000;

pub struct LogWriter {
    name: String,
    file: BufWriter<File>,
    line: Vec<u8>,
}

impl LogWriter {
    pub fn create(path: &Path) -> io::Result<Self> {
        let name = path.display().to_string();
        let file = File::create(path).map_err(|error| unwritable(&name, &error))?;
        Ok(Self { name, file: BufWriter::with_capacity(256 << 10, file), line: Vec::new() })
    }
}

fn unwritable(name: &str, error: &io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("cannot write the log {name}: {error}"))
}

impl Sink for LogWriter {
    fn event(&mut self, event: &Event) -> io::Result<()> {
        self.line.clear();
        serde_json::to_writer(&mut self.line, event)?;
        self.line.push(b'\n');
        self.file.write_all(&self.line).map_err(|error| unwritable(&self.name, &error))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush().map_err(|error| unwritable(&self.name, &error))
    }
}

/// Gives the events after the header, one at a time. A last line that was cut off is left out.
pub struct LogReader {
    pub header: Header,
    name: String,
    input: Box<dyn BufRead>,
    line: Vec<u8>,
    number: u64,
}

impl LogReader {
    pub fn open(path: &Path) -> Result<Self, Diagnostic> {
        let name = path.display().to_string();
        let file = File::open(path).map_err(|error| unreadable(&name, &error))?;
        Self::new(name, BufReader::new(file))
    }

    pub fn new(name: String, input: impl BufRead + 'static) -> Result<Self, Diagnostic> {
        let mut log = Self { header: Header::default(), name, input: Box::new(input), line: Vec::new(), number: 0 };
        log.read_line()?;
        let first = log.line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&log.line);
        let loose: serde_json::Value = serde_json::from_slice(first).unwrap_or_default();
        let format = if loose["type"] == "header" { loose["format"].as_u64() } else { None };
        match format {
            None => {
                let error = log.error("this is not the header of a verdict log");
                return Err(error.help("`joust run` prints where it wrote its log, which is UTF-8"));
            }
            Some(format) if format != u64::from(FORMAT) => {
                let error = log.error(format!("this Joust reads logs of format {FORMAT}, not {format}"));
                return Err(error.help("the log may be from a newer Joust"));
            }
            Some(_) => log.header = serde_json::from_value(loose).map_err(|error| log.damaged(error))?,
        }
        if is_sound(&log.header) { Ok(log) } else { Err(log.damaged("its numbers do not fit together")) }
    }

    fn error(&self, message: impl Into<String>) -> Diagnostic {
        Diagnostic::in_file(&format!("{}:{}", self.name, self.number.max(1)), message)
    }

    fn damaged(&self, cause: impl std::fmt::Display) -> Diagnostic {
        self.error(format!("the line is damaged: {cause}"))
    }

    /// Skips blank lines. At the end, the line is empty.
    fn read_line(&mut self) -> Result<(), Diagnostic> {
        loop {
            self.line.clear();
            let read = self.input.by_ref().take(MAX_LINE).read_until(b'\n', &mut self.line);
            let length = read.map_err(|error| unreadable(&self.name, &error))? as u64;
            self.number += 1;
            if length == MAX_LINE {
                return Err(
                    self.error(format!("the line is longer than {} MiB, which is Joust's limit", MAX_LINE >> 20))
                );
            } else if length == 0 || !self.line.trim_ascii().is_empty() {
                return Ok(());
            }
        }
    }

    pub fn next_event(&mut self) -> Result<Option<Event>, Diagnostic> {
        self.read_line()?;
        let event = match serde_json::from_slice(&self.line) {
            Ok(event) => event,
            Err(_) if !self.line.ends_with(b"\n") => return Ok(None),
            Err(error) => return Err(self.damaged(error)),
        };
        let has_culprit = |failure: &Failure| failure.culprit < failure.steps.len();
        let is_sound = match &event {
            Event::Header(_) => {
                return Err(self.error("a second log starts here").help("give each log as a file of its own"));
            }
            Event::Covered { marks } => marks.iter().all(|&mark| mark <= self.header.goal_mark()),
            Event::Failure(failure) => has_culprit(failure),
            Event::Verdict(summary) => summary.failures().all(has_culprit),
            _ => true,
        };
        if is_sound { Ok(Some(event)) } else { Err(self.damaged("its numbers do not fit together")) }
    }
}

fn unreadable(name: &str, error: &io::Error) -> Diagnostic {
    Diagnostic::in_file(name, format!("cannot read the log: {error}"))
}

fn is_sound(header: &Header) -> bool {
    let states = header.states.len();
    let transitions = header.transitions.len();
    let mut ends = header.transitions.iter().flat_map(|transition| transition.from.iter().chain(&transition.to));
    let is_listed = (states, transitions) == (header.total_states, header.total_transitions) && header.initial < states;
    header.total_states.max(header.total_transitions) < MAX_MARKS
        && (is_listed || states + transitions == 0)
        && ends.all(|&state| state < states)
        && header.shard.is_none_or(|shard| (1..=shard.count).contains(&shard.index) && shard.count <= MAX_SHARDS)
}
