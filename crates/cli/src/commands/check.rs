//! `joust check`.

use std::path::Path;

use joust_core::{MAX_NODES, Model, count, printable};

use crate::{
    args::{CheckArgs, TimingArgs},
    config::Config,
    output::{self, Exit, Stop},
};

/// The states of a specification with data that are looked at.
const WITH_DATA: usize = 5000;

pub(super) fn check(args: &CheckArgs) -> Exit {
    Ok(args.files.iter().filter_map(|file| check_one(args, file).err()).map(Stop::tell).max().unwrap_or(0))
}

fn check_one(args: &CheckArgs, file: &Path) -> Result<(), Stop> {
    let spec = Config::read_either(file)?.setup(0, &args.import, &TimingArgs::default())?.spec;
    let has_data = spec.model().has_data();
    let (warnings, found) =
        joust_spec::lint(&spec, if has_data { WITH_DATA } else { MAX_NODES }).map_err(|error| spec.explain(error))?;
    if !has_data && !found.is_complete() {
        return Err(spec
            .explain(joust_core::ModelError::Limit { what: "states made by determinisation", limit: MAX_NODES })
            .into());
    }
    warnings.iter().for_each(|warning| output::warn(format!("{warning}\n")));
    let outline = spec.outline();
    let line = format!(
        "{}: ok, {}, {}, {}{}",
        file.display(),
        count(outline.places.len(), "state"),
        count(outline.transitions.len(), "transition"),
        count(warnings.len(), "warning"),
        if found.is_complete() { "" } else { "; only part of its data was explored" }
    );
    output::print(&(printable(&line) + "\n"))
}
