//! What is wrong with a file, and where.

use std::fmt;

use joust_model::printable;

/// Characters of a long line that an excerpt shows around the column.
const EXCERPT: usize = 100;

/// A problem in a file. It displays with the file, the line, an excerpt and a suggestion.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic(Box<Details>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Details {
    file: String,
    /// Line and column, both from 1, and the text of that line.
    position: Option<(u32, u32, String)>,
    message: String,
    help: Option<String>,
    /// Something in the file that is hard to see, and may well be the cause.
    note: Option<String>,
}

impl Diagnostic {
    /// A problem with a file as a whole.
    #[doc(hidden)]
    pub fn in_file(file: &str, message: impl Into<String>) -> Self {
        Self(Box::new(Details {
            file: file.to_owned(),
            position: None,
            message: message.into(),
            help: None,
            note: None,
        }))
    }

    pub(crate) fn at(mut self, line: u32, column: u32, text: &str) -> Self {
        self.0.position = Some((line, column, text.to_owned()));
        self
    }

    pub(crate) fn with_note(mut self, note: Option<String>) -> Self {
        self.0.note = note;
        self
    }

    /// Adds a suggestion, unless there is a more precise one already.
    #[doc(hidden)]
    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.0.help.get_or_insert(help.into());
        self
    }

    pub(crate) fn with_help(mut self, help: String) -> Self {
        self.0.help = Some(help);
        self
    }

    /// Suggests the nearest of the known names.
    #[doc(hidden)]
    pub fn nearest<S: AsRef<str>>(self, name: &str, known: impl IntoIterator<Item = S>) -> Self {
        match suggestion(name, known) {
            Some(help) => self.help(help),
            None => self,
        }
    }

    /// Rewrites the message and the suggestion.
    #[doc(hidden)]
    pub fn map_text(mut self, change: impl Fn(&str) -> String) -> Self {
        self.0.message = change(&self.0.message);
        self.0.help = self.0.help.as_deref().map(change);
        self
    }

    /// The cause, without the place.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The line, counted from 1, if the problem has one.
    pub fn line(&self) -> Option<u32> {
        self.0.position.as_ref().map(|position| position.0)
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Details { file, position, message, help, note } = &*self.0;
        let message = shortened(&printable(message));
        match position {
            None => write!(f, "{}: {message}", printable(file))?,
            Some((line, column, text)) => {
                let before = (*column as usize).saturating_sub(1);
                let skipped = if before > EXCERPT - 20 { before - EXCERPT / 2 } else { 0 };
                let part = |length| printable(&text.chars().skip(skipped).take(length).collect::<String>());
                let margin = " ".repeat(line.to_string().len());
                let indent = " ".repeat(part(before - skipped).chars().count());
                writeln!(f, "{}:{line}:{column}: {message}", printable(file))?;
                write!(f, " {line} | {}\n {margin} | {indent}^", part(EXCERPT))?;
            }
        }
        note.iter().try_for_each(|note| write!(f, "\nnote: {note}"))?;
        help.iter().try_for_each(|help| write!(f, "\nhelp: {}", printable(help)))
    }
}

impl std::error::Error for Diagnostic {}

/// A message is long when it quotes the user at length, and its cause may stand at either end.
fn shortened(message: &str) -> String {
    const KEPT: usize = 3 * EXCERPT;
    match (message.char_indices().nth(KEPT), message.char_indices().nth_back(KEPT)) {
        (Some((head, _)), Some((tail, _))) if head < tail => format!("{}…{}", &message[..head], &message[tail..]),
        _ => message.to_owned(),
    }
}

/// The known name that `name` is most likely a slip for.
pub fn near_miss<S: AsRef<str>>(name: &str, known: impl IntoIterator<Item = S>) -> Option<S> {
    let name: String = name.to_lowercase().chars().take(EXCERPT).collect();
    let distance = |other: &S| {
        let other: String = other.as_ref().to_lowercase().chars().take(EXCERPT).collect();
        strsim::osa_distance(&name, &other)
    };
    let best = known.into_iter().map(|other| (distance(&other), other)).min_by_key(|found| found.0)?;
    (best.0 <= (name.chars().count() / 3).max(1)).then_some(best.1)
}

/// The suggestion for `key:value`, which is one word to YAML.
pub(crate) fn space_after(key: &str) -> String {
    format!("put a space after `{key}:`, or put quotes around text that has a colon")
}

/// "did you mean", or else the first few known names.
pub fn suggestion<S: AsRef<str>>(name: &str, known: impl IntoIterator<Item = S>) -> Option<String> {
    const LISTED: usize = 20;
    let known: Vec<_> = known.into_iter().collect();
    if let Some(near) = near_miss(name, known.iter().map(AsRef::as_ref)) {
        return Some(format!("did you mean `{near}`?"));
    }
    if let Some((key, _)) = name.split_once(':').filter(|(key, _)| known.iter().any(|name| name.as_ref() == *key)) {
        return Some(space_after(key));
    }
    let listed: Vec<_> = known.iter().take(LISTED).map(|name| format!("`{}`", name.as_ref())).collect();
    let more = if known.len() > LISTED { ", …" } else { "" };
    (!listed.is_empty()).then(|| format!("known here: {}{more}", listed.join(", ")))
}
