//! `joust --help`, with the commands in groups. clap itself has only one list of them.

use std::fmt::Write;

use clap::Command;

/// Each heading, with the first command under it.
const HEADINGS: [(&str, &str); 4] = [
    ("Everyday commands", "run"),
    ("Logs and recordings", "report"),
    ("A specification, with no system", "simulate"),
    ("For editors and shells", "schema"),
];

const WAYS_TO_START: &str = "  from an OpenAPI document      joust run --openapi FILE_OR_URL --url URL
  from a second implementation  joust run --spec INPUTS.yaml --url URL --reference URL
  from a specification          joust init, and then joust run";

const LAST_LINES: &str = "`joust COMMAND --help` lists its flags.
Exit codes: 0 pass, 1 fail, 2 bad arguments or files, 3 inconclusive, 4 error.";

pub(crate) fn grouped(command: Command) -> Command {
    let heading = *command.get_styles().get_header();
    let literal = *command.get_styles().get_literal();
    let width = command.get_subcommands().map(|own| own.get_name().len()).max().unwrap_or(0);
    let mut text = format!("{{about}}\n\n{{usage-heading}} {{usage}}\n\n{heading}Three ways to start:{heading:#}\n");
    _ = writeln!(text, "{WAYS_TO_START}");
    for own in command.get_subcommands() {
        let name = own.get_name();
        if let Some((title, _)) = HEADINGS.iter().find(|group| group.1 == name) {
            _ = writeln!(text, "\n{heading}{title}:{heading:#}");
        }
        _ = writeln!(text, "  {literal}{name:<width$}{literal:#}  {}", own.get_about().cloned().unwrap_or_default());
    }
    _ = writeln!(text, "\n{heading}Options:{heading:#}\n{{options}}\n\n{LAST_LINES}");
    command.help_template(text)
}
