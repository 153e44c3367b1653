//! `joust graph`.

use joust_core::{Arena, Inputs, ModelError, Policy, Solution};
use joust_spec::{Source, TestFile};
use rustc_hash::FxHashMap;

use crate::{
    args::{GraphArgs, GraphFormat},
    config::Setup,
    drawing::{self, Arrow, Drawing, State},
    game::Game,
    output::{self, Exit},
};

/// The states of a specification with data among which mixed ones are looked for.
const WITH_DATA: usize = 2000;

pub(super) fn graph(args: &GraphArgs) -> Exit {
    let mut setup = Setup::of(&args.file)?;
    crate::game::note_timers(&setup.spec);
    setup.aim(&args.goal)?;
    let drawing = if let Some(path) = &args.test {
        let game = Game::of(&setup, Inputs::Shared)?.whole(&setup.spec)?;
        setup.inputs.push(path.clone());
        Drawing::of_tests(game.automaton(), &TestFile::read(&Source::read(path)?, game.automaton())?.tests)
    } else if setup.goal.is_some() {
        played(&Game::for_goal(&setup)?, args.policy.unwrap_or(setup.settings.policy), args.strategy)
    } else {
        setup.settings.limits.explore = WITH_DATA;
        written(Game::of(&setup, Inputs::Any)?).map_err(|error| setup.spec.explain(error))?
    };
    let format = args.format.or(drawing::format_of(args.output.as_ref())).unwrap_or(GraphFormat::Dot);
    output::deliver(&drawing.render(format), args.output.as_ref(), &setup.inputs)
}

/// The states and transitions of the file.
fn written(mut game: Game) -> Result<Drawing, ModelError> {
    let outline = game.model.outline().clone();
    let state = |place: &joust_model::Place| State { name: place.name.to_string(), ..State::default() };
    let mut states: Vec<_> = outline.places.iter().map(state).collect();
    let mut moves = Vec::new();
    for node in game.found.automaton.nodes().filter(|&node| game.found.automaton.is_mixed(node)) {
        for &member in game.found.subsets.members(node) {
            moves.clear();
            game.model.moves(member, &mut moves)?;
            let is_mixed =
                moves.iter().any(|step| step.label.is_input()) && moves.iter().any(|step| step.label.is_output());
            states[game.model.info(member)?.place.index()].is_mixed |= is_mixed;
        }
    }
    let arrows = outline.transitions.iter().flat_map(|transition| {
        transition.from.iter().map(|&from| Arrow {
            from: from.index(),
            label: transition.label.to_string(),
            to: transition.to.unwrap_or(from).index(),
            is_played: false,
        })
    });
    Ok(Drawing { states, arrows: arrows.collect(), initial: vec![outline.initial.index()] })
}

/// The game for a goal. Where no strategy wins, the one that hopes for help is drawn.
fn played(game: &Game, policy: Policy, is_strategy_only: bool) -> Drawing {
    let automaton = game.automaton();
    let arena = Arena::new(game.automaton(), policy);
    let forced = Solution::forced(&arena, &game.goal);
    let cooperative = (!forced.is_winning()).then(|| Solution::cooperative(&arena, &game.goal));
    let solution = cooperative.as_ref().unwrap_or(&forced);
    let nodes = if is_strategy_only { solution.visited(&arena).collect() } else { game.shown() };
    let indexes: FxHashMap<_, _> = nodes.iter().copied().zip(0..).collect();
    let mut drawing = Drawing { initial: vec![0], ..Drawing::default() };
    for (from, &node) in nodes.iter().enumerate() {
        drawing.states.push(State {
            name: game.name(node),
            is_mixed: automaton.is_mixed(node),
            is_winning: forced.rank(node).is_some(),
            is_goal: game.is_goal(node),
            is_fail: false,
        });
        let possible = arena.successors(node, solution.action(node));
        let has_input = possible.iter().any(|edge| edge.0.is_input());
        for edge in automaton.edges(node).iter().filter(|edge| !is_strategy_only || possible.contains(edge)) {
            let is_played = possible.contains(edge) && edge.0.is_input() == has_input;
            let label = automaton.name(edge.0).to_owned();
            drawing.arrows.extend(indexes.get(&edge.1).map(|&to| Arrow { from, label, to, is_played }));
        }
    }
    drawing
}
