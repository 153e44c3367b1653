//! `joust init` and `joust schema`.

use std::path::Path;

use joust_core::printable;

use crate::{
    args::FileKind,
    config::syntax::ConfigSyntax,
    output::{self, Exit, Stop, shell_words},
};

pub(super) fn schema(of: FileKind) -> String {
    let generator = schemars::generate::SchemaSettings::draft07().into_generator();
    let schema = match of {
        FileKind::Spec => generator.into_root_schema_for::<joust_spec::SpecSyntax>(),
        FileKind::Config => generator.into_root_schema_for::<ConfigSyntax>(),
    };
    format!("{:#}\n", schema.as_value())
}

pub(super) fn init(directory: &Path) -> Exit {
    let directory = directory.strip_prefix(".").unwrap_or(directory);
    let files = [
        ("joust.yaml", include_str!("../templates/joust.yaml").to_owned()),
        ("spec.yaml", include_str!("../templates/spec.yaml").to_owned()),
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
    output::print(&format!(
        "Wrote {spec}, which says what the system may do, and {config}, which says how to reach it.\n\n\
         1. Run `{run}`. It passes: Joust itself plays the system.\n\
         2. In {config}, set sut.command to your own program.\n\
         3. In {spec}, describe that program, and run again.\n"
    ))
    .map(|()| 0)
}
