//! `joust init`.

use joust_model::printable;

use super::schema::schema;
use crate::{
    args::{FileKind, InitArgs},
    output::{self, Exit, Stop, shell_words},
    shipped::Shipped,
};

pub(super) fn init(args: &InitArgs) -> Exit {
    let directory = args.directory.strip_prefix(".").unwrap_or(&args.directory);
    let shipped = args.from.as_deref().and_then(Shipped::named);
    let derived = args.openapi.as_deref().map(|document| super::init_openapi::files(document, args)).transpose()?;
    let (config, spec) = match (shipped, &derived) {
        (Some(shipped), _) => (shipped.config("spec.yaml"), shipped.spec),
        (_, Some(derived)) => (derived.config.clone(), derived.spec.as_str()),
        _ if args.http => {
            (include_str!("../templates/http-joust.yaml").to_owned(), include_str!("../templates/http-spec.yaml"))
        }
        _ => (include_str!("../templates/joust.yaml").to_owned(), include_str!("../templates/spec.yaml")),
    };
    let with_schema =
        |kind: &str, text: &str| format!("# yaml-language-server: $schema=.joust/{kind}.schema.json\n{text}");
    let files = [
        ("joust.yaml", with_schema("config", &config)),
        ("spec.yaml", with_schema("spec", spec)),
        (".joust/config.schema.json", schema(FileKind::Config)),
        (".joust/spec.schema.json", schema(FileKind::Spec)),
    ]
    .map(|(name, text)| (directory.join(name), text));
    if let Some((path, _)) = files[..2].iter().find(|file| file.0.symlink_metadata().is_ok()) {
        return Err(Stop::usage(format!("{} exists, so nothing was written; name another directory", path.display())));
    }
    output::prepare(files.iter().map(|file| &file.0), &[])?;
    files.iter().try_for_each(|(path, text)| output::write(path, text))?;
    let [config, spec] = [0, 1].map(|index| printable(&files[index].0.display().to_string()));
    let run = shell_words(["joust", "run", &config]);
    let key = if args.http || shipped.is_some() { "sut.start" } else { "sut.command" };
    let mut text =
        format!("Wrote {spec}, which says what the system may do, and {config}, which says how to reach it.\n\n");
    text += &match (shipped, &derived) {
        (_, Some(derived)) => format!(
            "{spec} has {}.\n\n\
             1. In {config}, check sut.url, and give any credential.\n\
             2. Run `{run}`. It writes to the service: it creates items, changes and deletes only those, and removes them.\n\
             3. In {spec}, add the rules of your own business.\n",
            derived.contents
        ),
        (Some(shipped), _) => format!(
            "1. Run `{run}`. It starts {}, and needs {}.\n\
         2. In {config}, set {key} to your own server, and run again.\n",
            if shipped.has_reference() { "two servers of its own and compares them" } else { "a server of its own" },
            shipped.needs
        ),
        _ => format!(
            "1. Run `{run}`. It passes: Joust itself plays the system.\n\
         2. In {config}, set {key} to your own program.\n\
         3. In {spec}, describe that program, and run again.\n"
        ),
    };
    if let Some(erases) = shipped.and_then(|shipped| shipped.erases) {
        text += &format!(
            "\nA run erases {erases} on the server that it tests. Never point it at one whose data matters.\n"
        );
    }
    output::print(&text).map(|()| 0)
}
