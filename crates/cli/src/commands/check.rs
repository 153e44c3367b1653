//! `joust check`.

use std::{path::Path, sync::Arc};

use joust_core::{ConnectionId, MAX_NODES};
use joust_executor::{Decoded, Payload, Protocol, Side, Wire};
use joust_model::{Choices, StateSpace, count, printable};
use joust_spec::{Diagnostic, Spec};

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
    if let Some(api) = &spec.outline().api {
        api.left_out.iter().for_each(|reason| output::warn(printable(&format!("left out: {reason}"))));
        let [operations, resources] =
            [count(api.operations.len(), "operation"), count(api.resources.len(), "resource")];
        return output::print(&(printable(&format!("{}: ok, {operations} on {resources}", file.display())) + "\n"));
    }
    if spec.outline().needs_reference {
        return output::print(
            &(printable(&format!(
                "{}: ok, {}, for a reference to judge",
                file.display(),
                count(inputs(&spec)?, "input")
            )) + "\n"),
        );
    }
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
        if found.is_complete() { "" } else { "; it has too much data to check all of it" }
    );
    output::print(&(printable(&line) + "\n"))
}

/// Counts the inputs of the first state, and writes each with every listed value of each parameter.
fn inputs(spec: &Spec) -> Result<usize, Diagnostic> {
    const LISTED: u128 = 256;
    let mut model = spec.sampled_model();
    let state = model.initial();
    let mut stems = Vec::new();
    model.stems(state, &mut stems);
    stems.retain(|&stem| model.labels().connection(stem).index() == 0 || !spec.outline().has_clients);
    for &stem in &stems {
        let choices = model.choices(state, stem).map_err(|error| spec.explain(error))?;
        let Some(simplest) = choices.iter().map(Choices::simplest).collect::<Option<Vec<_>>>() else { continue };
        let others = choices
            .iter()
            .enumerate()
            .flat_map(|(index, own)| own.listed(LISTED).into_iter().flatten().map(move |value| (index, value)));
        let tuples = others.map(|(index, value)| [&simplest[..index], &[value], &simplest[index + 1..]].concat());
        for values in tuples.chain([simplest.clone()]) {
            let input = model.input(state, stem, &values).map_err(|error| spec.explain(error))?;
            input.map(|input| model.alphabet().encode(input)).transpose().map_err(|error| spec.explain(error))?;
        }
    }
    Ok(spec
        .outline()
        .transitions
        .iter()
        .filter_map(|transition| transition.label.split_once('?'))
        .map(|label| label.0)
        .collect::<std::collections::BTreeSet<_>>()
        .len())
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
