//! `joust check`.

use std::{path::Path, sync::Arc};

use joust_core::{ConnectionId, MAX_NODES};
use joust_executor::{Decoded, Payload, Protocol, Side, Wire};
use joust_model::{StateSpace, count, printable};

use crate::{
    args::{CheckArgs, TimingArgs},
    config::{Config, Setup},
    output::{self, Exit, Stop},
};

/// The states of a specification with data that are looked at.
const WITH_DATA: usize = 5000;

pub(super) fn check(args: &CheckArgs) -> Exit {
    Ok(args.files.iter().filter_map(|file| check_one(args, file).err()).map(Stop::tell).max().unwrap_or(0))
}

fn check_one(args: &CheckArgs, file: &Path) -> Result<(), Stop> {
    let Setup { spec, settings, .. } = Config::read_either(file)?.setup(0, &args.import, &TimingArgs::default())?;
    let state_space = spec.sampled_model().state_space();
    let budget = match state_space {
        StateSpace::Finite => MAX_NODES,
        StateSpace::WithData => WITH_DATA,
    };
    let (mut warnings, found) = joust_spec::lint(&spec, budget).map_err(|error| spec.explain(error))?;
    if state_space == StateSpace::Finite && !found.is_complete() {
        return Err(spec
            .explain(joust_core::ModelError::Limit { what: "states made by determinisation", limit: MAX_NODES })
            .into());
    }
    let wire_of = |via: ConnectionId| settings.wire.of_connection(&spec.outline().connections[via.index()].name);
    if settings.wire.protocol == Protocol::Plain {
        warnings.extend(joust_spec::undeliverable(&spec, |via, message| delivers(&wire_of(via), message)));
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

/// Whether a SUT has some way to send the message, so that Joust reads it as it is.
fn delivers(wire: &Arc<Wire>, message: &[u8]) -> bool {
    let mut framed = Vec::new();
    _ = wire.machine(Side::Server).encode(message, Payload::Text, &mut framed);
    let is_read_back = |bytes: &[u8]| {
        let mut client = wire.machine(Side::Client);
        client.push(bytes);
        matches!(client.next().or_else(|| client.finish()), Some(Decoded::Message(read)) if read == message)
    };
    // What ends a message is not known of a regular expression, so there only one that is cut short counts.
    let is_cut_short = || {
        let mut client = wire.machine(Side::Client);
        client.push(message);
        matches!(client.next(), Some(Decoded::Message(read)) if read != message)
    };
    is_read_back(&framed) || (matches!(wire.framing, joust_executor::Framing::Regex(_)) && !is_cut_short())
}
