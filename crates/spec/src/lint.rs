//! What is legal in a specification, but probably not meant.

use indexmap::IndexMap;
use joust_core::{Inputs, LabelId, ModelError, NodeId};
use joust_model::{Choices, Determinised, PlaceId, Suspension};

use crate::{
    Diagnostic, Spec,
    data::{domain::Domain, pattern::Pattern, reading::Param, template::Part},
    program::{Action, MAX_LISTED},
};

/// The most warnings of one kind.
const MOST: usize = 20;
/// Overlaps are looked for among this many outputs with a pattern.
const PATTERNS: usize = 200;

/// Warnings, and the automaton that they were read from.
pub fn lint(spec: &Spec, budget: usize) -> Result<(Vec<Diagnostic>, Determinised), ModelError> {
    let mut model = Suspension::new(spec.sampled_model());
    let found = Determinised::explore(&mut model, Inputs::Shared, budget)?;
    let mut warnings = unreachable(spec);
    warnings.extend(unused(spec));
    if warnings.is_empty() && found.is_complete() && !spec.outline().has_timers {
        warnings.extend(never_entered(spec, &mut model, &found)?);
    }
    warnings.extend(overlaps(spec));
    warnings.extend(races(spec, &mut model, &found)?);
    Ok((warnings, found))
}

/// The first parameter that has more values than a command can list which needs them all.
pub fn unlisted_values(spec: &Spec) -> Option<Diagnostic> {
    let is_wide = |param: &&Param| matches!(&param.domain, Domain::Fixed(own) if !matches!(own, Choices::List(_)) && own.listed(MAX_LISTED).is_none());
    let mut inputs = spec.0.actions.iter().filter(|action| action.is_input());
    let (action, param) = inputs.find_map(|action| Some((action, action.params.iter().find(is_wide)?)))?;
    let message = format!(
        "this needs a finite specification, and `{}` has more than {MAX_LISTED} values to list, which is Joust's limit",
        param.name
    );
    Some(spec.source().error_on_line(action.line, message).help("give it a list, or a narrower range"))
}

fn unreached(spec: &Spec, reached: &[bool], why: &str) -> Vec<Diagnostic> {
    let places = spec.outline().places.iter().zip(reached).filter(|found| !found.1);
    let warn = |place: &joust_model::Place| {
        spec.source().error_on_line(place.line, format!("the state `{}` is unreachable{why}", place.name))
    };
    places.take(MOST).map(|found| warn(found.0)).collect()
}

fn unreachable(spec: &Spec) -> Vec<Diagnostic> {
    let mut reached = vec![false; spec.0.program.locations.len()];
    let mut open = spec.0.program.initial.clone();
    while let Some(location) = open.pop() {
        if !std::mem::replace(&mut reached[location as usize], true) {
            for (_, rule) in spec.0.program.rules_at(location) {
                open.extend(rule.data().tells.iter().filter_map(|tell| tell.then).chain([rule.to]));
            }
        }
    }
    unreached(spec, &reached, "")
}

fn never_entered(spec: &Spec, model: &mut Suspension, found: &Determinised) -> Result<Vec<Diagnostic>, ModelError> {
    let mut reached = vec![false; spec.outline().places.len()];
    for node in found.automaton.nodes() {
        for &state in found.subsets.members(node) {
            model.places(state).iter().for_each(|place| reached[place.index()] = true);
        }
    }
    // A state that is only passed through unseen is in no set.
    let passed = spec.0.program.rules.iter().filter(|rule| rule.label == LabelId::TAU);
    passed.for_each(|rule| reached[spec.0.program.locations[rule.from as usize].place.index()] = true);
    Ok(unreached(spec, &reached, " by the inputs that a tester can send"))
}

/// An output that no transition has still names a wrong message in a failure, so only inputs count.
fn unused(spec: &Spec) -> Vec<Diagnostic> {
    let mut used = vec![false; spec.0.actions.len()];
    spec.0.program.rules.iter().filter_map(|rule| rule.label.index()).for_each(|index| used[index] = true);
    let inputs = spec.0.actions.iter().zip(used).filter(|(action, used)| action.is_input() && !used);
    let warn = |action: &Action| {
        spec.source().error_on_line(action.line, format!("no transition has the input `{}`", action.name))
    };
    inputs.take(MOST).map(|found| warn(found.0)).collect()
}

/// Tries a few messages of each output on the others, so it can miss an overlap but invents none.
fn overlaps(spec: &Spec) -> Vec<Diagnostic> {
    let outputs: Vec<_> = spec.0.actions.iter().filter_map(|action| Some((action, action.pattern()?))).collect();
    let mut exact = IndexMap::<_, Vec<_>>::new();
    let mut wide = Vec::new();
    for &(action, pattern) in &outputs {
        match pattern {
            Pattern::Exact(bytes) => exact.entry(bytes).or_default().push((action, pattern)),
            _ if wide.len() < PATTERNS => wide.push((action, pattern)),
            _ => {}
        }
    }
    let mut pairs = IndexMap::new();
    for &(action, pattern) in &outputs {
        for message in (0..4).filter_map(|variant| example(action, pattern, variant)) {
            for (other, fits) in wide.iter().chain(exact.get(&message).into_iter().flatten()) {
                if other.name != action.name
                    && other.via == action.via
                    && !fits.read(&message, &other.params).found.is_empty()
                    && pairs.len() < MOST
                {
                    let key = ((&action.name).min(&other.name), (&action.name).max(&other.name));
                    pairs.entry(key).or_insert((action.line.max(other.line), message.clone()));
                }
            }
        }
    }
    let warn = |((first, second), (line, message)): (_, (u32, Vec<u8>))| {
        let message =
            format!("the outputs `{first}` and `{second}` overlap: {} fits both", joust_model::quoted(&message, 60));
        spec.source()
            .error_on_line(line, message)
            .help("such a message counts as either; narrow a pattern if that is not meant")
    };
    pairs.into_iter().map(warn).collect()
}

fn example(action: &Action, pattern: &Pattern, variant: usize) -> Option<Vec<u8>> {
    let value = |param: &Param| pattern.invent(param, variant);
    let values: Vec<_> = action.params.iter().map(value).collect::<Option<_>>()?;
    let message = match pattern {
        Pattern::Regex(regex) => crate::data::sample::sample(&regex.hir, variant, &|_| None),
        _ => pattern.write(&values, &action.params).ok()??,
    };
    (!pattern.read(&message, &action.params).found.is_empty()).then_some(message)
}

/// Warns of each output of which no example comes through the framing whole. `delivers` tells whether a message does.
pub fn undeliverable(spec: &Spec, delivers: impl Fn(joust_core::ConnectionId, &[u8]) -> bool) -> Vec<Diagnostic> {
    const EXAMPLES: usize = 24;
    let is_lost = |action: &&Action| {
        // Only what is fixed in a message counts against it: with a capture or a wildcard, another length may do.
        let has_any_length = |parts: &[Part<usize>]| {
            parts.iter().any(|part| matches!(part, Part::Rest | Part::Hole(_, crate::data::template::Encoding::Text)))
        };
        let is_telling = match action.pattern() {
            Some(Pattern::Exact(_)) => true,
            Some(Pattern::Template(parts)) => !has_any_length(parts) || delivers(action.via, b"x"),
            Some(Pattern::Regex(_)) => delivers(action.via, b"x"),
            _ => false,
        };
        let examples: Vec<_> =
            (0..EXAMPLES).filter_map(|variant| example(action, action.pattern()?, variant)).collect();
        is_telling && !examples.is_empty() && !examples.iter().any(|message| delivers(action.via, message))
    };
    let warn = |action: &Action| {
        let error =
            spec.source().error_on_line(action.line, format!("the framing can never deliver `{}`", action.name));
        error.help("it is cut in two, or dropped as noise; change the output, or `wire`")
    };
    spec.0.actions.iter().filter(is_lost).take(MOST).map(warn).collect()
}

/// Inputs that can be overtaken by outputs, and then arrive in a state that lacks them.
fn races(spec: &Spec, model: &mut Suspension, found: &Determinised) -> Result<Vec<Diagnostic>, ModelError> {
    let automaton = &found.automaton;
    let place = |model: &mut Suspension, node: NodeId| model.info(found.subsets.members(node)[0]);
    let mut races = IndexMap::<(PlaceId, _, _), PlaceId>::new();
    for node in automaton.nodes().filter(|&node| automaton.is_mixed(node)) {
        for &(output, mut to) in automaton.out(node).iter().filter(|edge| edge.0.is_output()) {
            while found.is_explored(to)
                && place(model, to)?.busy
                && let Some(&(_, next)) = automaton.out(to).first()
            {
                to = next;
            }
            for &(input, _) in automaton.inputs(node) {
                // An answer to a call that the SUT has given up is lost.
                if spec.outline().called.contains(&model.alphabet().connection(input)) {
                    continue;
                }
                if races.len() < MOST && found.is_explored(to) && !model.allows(found.subsets.members(to)[0], input)? {
                    let key = (place(model, node)?.place, model.alphabet().stem(input), model.alphabet().stem(output));
                    races.insert(key, place(model, to)?.place);
                }
            }
        }
    }
    let places = &spec.outline().places;
    let warn = |((from, input, output), to): ((PlaceId, _, _), PlaceId)| {
        let from = &places[from.index()];
        let to = &places[to.index()].name;
        let message =
            format!("in `{}`, `{input}` can cross `{output}` and arrive in `{to}`, where it is unspecified", from.name);
        let help = "Joust then resets without a verdict; specify it there, or set `unspecified_inputs: ignore`";
        spec.source().error_on_line(from.line, message).help(help)
    };
    Ok(races.into_iter().map(warn).collect())
}
