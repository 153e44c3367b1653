//! A job's scratch directory.

use std::{fs, io, path::Path};

use crate::record::summary::{Cause, Trouble};

/// What emptying the directory leaves in it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Keep {
    Nothing,
    /// A server that goes on running would be out of reach without them.
    Sockets,
}

/// A link is removed, and never followed.
pub(super) fn empty(directory: &Path, keep: Keep) -> Result<(), Trouble> {
    let failed =
        |error| Trouble::new(Cause::Sut, format!("cannot empty {} for the reset: {error}", directory.display()));
    remove_entries(directory, keep).map_err(failed)
}

fn remove_entries(directory: &Path, keep: Keep) -> io::Result<()> {
    // The SUT may have removed it, or put a link to something else in its place.
    match fs::symlink_metadata(directory) {
        Ok(found) if found.is_dir() => {}
        Ok(_) => return Err(io::ErrorKind::NotADirectory.into()),
        Err(_) => return fs::create_dir(directory),
    }
    for entry in fs::read_dir(directory)? {
        let entry = entry?;
        let outcome = match entry.file_type()? {
            kind if kind.is_dir() => fs::remove_dir_all(entry.path()),
            kind if keep == Keep::Sockets && !kind.is_file() && !kind.is_symlink() => Ok(()),
            _ => fs::remove_file(entry.path()),
        };
        if outcome.as_ref().is_err_and(|error| error.kind() != io::ErrorKind::NotFound) {
            return outcome;
        }
    }
    Ok(())
}
