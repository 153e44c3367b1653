//! `joust conforms`.

use std::path::Path;

use joust_core::{Automaton, Inputs, ModelError, NodeId, alternating_trace_inclusion, ioco, refused_input};
use joust_model::printable;
use joust_spec::Diagnostic;
use serde_json::json;

use crate::{
    args::{ConformsArgs, TimingArgs},
    config::{Config, Setup},
    game::Game,
    output::{self, Exit, Stop},
};

/// The last steps of a counterexample that the text shows.
const SHOWN: usize = 200;

/// An implementation without its model, which is dropped before the specification is loaded.
struct Implementation {
    automaton: Automaton,
    /// With only the inputs that all states of a set have, if that is another automaton.
    strict: Option<Automaton>,
    /// States that owe a reply, sorted. Inputs wait there, and are not lacking.
    busy: Vec<NodeId>,
    /// A state and an input that it lacks.
    lack: Option<(String, String)>,
}

fn load(args: &ConformsArgs, path: &Path) -> Result<Setup, Diagnostic> {
    let setup = Config::read_either(path)?.setup(0, &args.import, &TimingArgs::default())?.with_replies()?;
    crate::game::note_timers(&setup.spec);
    Ok(setup)
}

fn implementation(args: &ConformsArgs) -> Result<Implementation, Diagnostic> {
    let setup = load(args, &args.implementation)?;
    let explore = |inputs| {
        let mut game = Game::of(&setup, inputs)?.whole(&setup.spec)?;
        let busy = game.nodes_where(|info| info.busy).map_err(|error| setup.spec.explain(error))?;
        Ok::<_, Diagnostic>((game, busy))
    };
    let (game, mut busy) = explore(if args.complete { Inputs::Completed } else { Inputs::Any })?;
    let automaton = game.automaton();
    let inputs: Vec<_> = automaton.labels().filter(|label| label.is_input()).collect();
    let node = automaton
        .nodes()
        .find(|node| automaton.inputs(*node).len() < inputs.len() && busy.binary_search(node).is_err());
    let missing =
        node.and_then(|node| Some((game.name(node), *inputs.iter().find(|&&a| automaton.step(node, a).is_none())?)));
    let refusal = game.found.subsets.refusal().map(|(state, input)| (game.model.state_name(state), input));
    let mut strict = None;
    if refusal.is_some() && !args.complete {
        let (shared, its_busy) = explore(Inputs::Shared)?;
        strict = Some(shared.found.automaton);
        busy = its_busy;
    }
    let lack = missing.or(refusal).map(|(state, input)| (state, automaton.name(input).to_owned()));
    Ok(Implementation { automaton: game.found.automaton, strict, busy, lack })
}

pub(super) fn conforms(args: &ConformsArgs) -> Exit {
    let Implementation { mut automaton, strict, busy, lack } = implementation(args)?;
    let setup = load(args, &args.spec)?;
    let mut game = Game::of(&setup, Inputs::Any)?.whole(&setup.spec)?;
    let specification = &game.found.automaton;
    let limit = |error: ModelError| Stop::from(setup.spec.explain(error));
    let listens = |node: NodeId| busy.binary_search(&node).is_err();
    if args.complete {
        automaton = automaton.completed_where(specification, listens).map_err(limit)?;
    }
    let is_included = args.alternating && alternating_trace_inclusion(&automaton, specification).map_err(limit)?;
    // The two relations agree, so ioco's shortest trace shows why the inclusion fails too.
    let counterexample = if is_included { None } else { ioco(&automaton, specification).map_err(limit)? };
    let holds = if args.alternating { is_included } else { counterexample.is_none() };
    let [own, other] = [&args.implementation, &args.spec].map(|path| path.display());
    // A counterexample stands however the implementation is completed; conformance may not.
    let has_new_inputs =
        || specification.labels().any(|a| a.is_input() && automaton.label(specification.name(a)).is_none());
    if holds
        && !args.complete
        && (lack.is_some() || has_new_inputs())
        && let Some((trace, _)) =
            refused_input(strict.as_ref().unwrap_or(&automaton), specification, listens).map_err(limit)?
    {
        return Err(Stop::usage(format!(
            "{own} is not input-enabled, so ioco says nothing: it cannot take the last input of `{}`\n\
             help: --complete lets it ignore the inputs that it lacks",
            tail(&trace)
        )));
    }
    if let Some((state, input)) = lack.as_ref()
        && !args.complete
    {
        let text = format!(
            "{own} is not input-enabled ({state} lacks {input}), but this answer holds however it is completed"
        );
        output::warn(printable(&text));
    }
    if args.json {
        let found = counterexample
            .map(|found| json!({"trace": found.trace, "observed": found.observed, "expected": found.expected}));
        let relation = if args.alternating { "alternating" } else { "ioco" };
        output::print_json(
            &json!({"conforms": holds, "relation": relation, "input_enabled": lack.is_none(), "counterexample": found}),
        )?;
        return Ok(u8::from(!holds));
    }
    let relation = if args.alternating { "alternating trace inclusion" } else { "ioco" };
    let mut lines =
        vec![format!("{own} {} to {other} ({relation})", if holds { "conforms" } else { "does not conform" })];
    if let Some(found) = counterexample {
        let state = game.found.subsets.members(found.state)[0];
        let place = game.model.info(state).map_err(limit)?.place;
        lines.push(format!(
            "  after     {}",
            if found.trace.is_empty() { "the start".to_owned() } else { tail(&found.trace) }
        ));
        lines.push(format!("  observed  {}", found.observed));
        lines.push(format!("  allowed   {}", found.expected.join(", ")));
        let line = setup.spec.outline().places[place.index()].line;
        lines.push(format!("  in state  {}  at {}:{line}", game.name(found.state), setup.spec.source().name()));
    }
    output::print(&lines.iter().map(|line| printable(line) + "\n").collect::<String>())?;
    Ok(u8::from(!holds))
}

fn tail(trace: &[String]) -> String {
    let before = trace.len().saturating_sub(SHOWN);
    format!("{}{}", if before > 0 { format!("({before} steps) ") } else { String::new() }, trace[before..].join(" "))
}
