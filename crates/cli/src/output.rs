//! Where results and complaints go.

use std::{
    fs,
    io::{self, Write},
    path::{Path, PathBuf},
};

use anstyle::AnsiColor;
use joust_model::printable;
use joust_spec::Diagnostic;

/// Why a command stops early. The text is safe to print.
#[derive(Debug)]
pub(crate) struct Stop {
    text: String,
    code: u8,
}

/// An exit code, or why there is none of the command's own.
pub(crate) type Exit = Result<u8, Stop>;

impl Stop {
    pub(crate) fn new(code: u8, text: impl AsRef<str>) -> Self {
        Self { text: text.as_ref().lines().map(printable).collect::<Vec<_>>().join("\n"), code }
    }

    /// Bad arguments or files.
    pub(crate) fn usage(text: impl AsRef<str>) -> Self {
        Self::new(2, text)
    }

    /// Trouble with the machine.
    pub(crate) fn error(cause: impl ToString) -> Self {
        Self::new(4, cause.to_string())
    }

    pub(crate) fn tell(self) -> u8 {
        let style = AnsiColor::Red.on_default().bold();
        eprint(&format!("{style}error{style:#}: {}\n", self.text));
        self.code
    }
}

impl From<Diagnostic> for Stop {
    fn from(diagnostic: Diagnostic) -> Self {
        Self { text: diagnostic.to_string(), code: 2 }
    }
}

/// Writes to stdout, with colours only where they are wanted. A reader that has left is no error.
pub(crate) fn print(text: &str) -> Result<(), Stop> {
    let mut out = anstream::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Stop::error(format!("cannot write to stdout: {error}")))
        }
        _ => Ok(()),
    }
}

/// One line. JSON leaves some characters as they are that a terminal would act on; here they are escaped.
pub(crate) fn print_json(value: &impl serde::Serialize) -> Result<(), Stop> {
    let json = serde_json::to_string(value).map_err(Stop::error)?;
    let mut text = String::with_capacity(json.len() + 1);
    for c in json.chars() {
        if c.is_control() { text += &format!("\\u{:04x}", c as u32) } else { text.push(c) }
    }
    print(&(text + "\n"))
}

pub(crate) fn eprint(text: &str) {
    _ = anstream::stderr().write_all(text.as_bytes());
}

pub(crate) fn warn(text: impl std::fmt::Display) {
    let style = AnsiColor::Yellow.on_default().bold();
    eprint(&format!("{style}warning{style:#}: {text}\n"));
}

/// Refuses an output that is one of the inputs, or another output, by whatever name. Makes the
/// directories that the outputs go in.
pub(crate) fn prepare<'a>(outputs: impl IntoIterator<Item = &'a PathBuf>, inputs: &[PathBuf]) -> Result<(), Stop> {
    let is_same = |a: &Path, b: &Path| {
        let place =
            |path: &Path| Some(std::path::absolute(path).ok()?.parent()?.canonicalize().ok()?.join(path.file_name()?));
        if a.exists() {
            // Opening a pipe would block, and a device can take any number of outputs.
            a.is_file() && b.is_file() && same_file::is_same_file(a, b).unwrap_or(false)
        } else {
            place(a).is_some() && place(a) == place(b)
        }
    };
    let mut earlier = Vec::<&PathBuf>::new();
    for output in outputs {
        // If this fails, writing the file will, and says why.
        output.parent().into_iter().for_each(|directory| _ = fs::create_dir_all(directory));
        if let Some(input) = inputs.iter().find(|input| is_same(output, input)) {
            return Err(Stop::usage(format!(
                "writing {} would overwrite the input {}",
                output.display(),
                input.display()
            )));
        }
        if earlier.iter().any(|other| is_same(output, other)) {
            return Err(Stop::usage(format!("two outputs would be written to {}", output.display())));
        }
        earlier.push(output);
    }
    Ok(())
}

pub(crate) fn write(path: &Path, text: &str) -> Result<(), Stop> {
    fs::write(path, text).map_err(|error| Stop::error(format!("cannot write {}: {error}", path.display())))
}

/// To a file that is none of the inputs, or else to stdout.
pub(crate) fn deliver(text: &str, path: Option<&PathBuf>, inputs: &[PathBuf]) -> Exit {
    prepare(path, inputs)?;
    path.map_or_else(|| print(text), |path| write(path, text)).map(|()| 0)
}

/// Words as a POSIX shell reads them back, for showing.
pub(crate) fn shell_words<S: AsRef<str>>(words: impl IntoIterator<Item = S>) -> String {
    let quote = |word: S| shlex::try_quote(word.as_ref()).unwrap_or(word.as_ref().into()).into_owned();
    words.into_iter().map(quote).collect::<Vec<_>>().join(" ")
}
