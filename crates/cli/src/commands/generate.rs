//! `joust generate`.

use joust_core::{Arena, LabelId, ModelError, NodeId, Solution, covering_suite, test_for_goal};
use joust_model::{count, printable};
use rustc_hash::FxHashMap;

use crate::{
    args::{Cover, GenerateArgs, GraphFormat, TestFormat},
    config::Setup,
    drawing::{self, Drawing},
    game::Game,
    output::{self, Exit, Stop},
};

pub(super) fn generate(args: &GenerateArgs) -> Exit {
    let mut setup = Setup::of(&args.file)?;
    crate::game::note_timers(&setup.spec);
    setup.aim(&args.goal)?;
    if args.objective.is_some() {
        setup.goal = None;
    }
    let policy = args.policy.unwrap_or(setup.settings.policy);
    let mut game = Game::for_goal(&setup)?.whole(&setup.spec)?;
    let cover = setup.goal.is_none().then(|| args.objective.unwrap_or(Cover::Transitions));
    let marks = cover.map(|cover| marks(&mut game, cover)).transpose().map_err(|error| setup.spec.explain(error))?;
    let arena = Arena::new(game.automaton(), policy);
    let tests = match &marks {
        Some(marks) => covering_suite(&arena, |node, label| marks.get(&(node, label)).cloned().unwrap_or_default()),
        None => test_for_goal(&arena, &game.goal, args.slack).map(Vec::from_iter),
    };
    let tests = tests.map_err(|broken| Stop::usage(format!("no test case can be made: {broken}")))?;
    let aim = setup.goal.as_ref().map_or("cover anything", |goal| &goal.name);
    if tests.is_empty() {
        return Err(Stop::new(3, format!("under {policy}, no play can {aim}")));
    }
    if marks.is_none() && !Solution::forced(&arena, &game.goal).is_winning() {
        output::warn(printable(&format!("under {policy}, the test will {aim} only if the SUT cooperates")));
    }
    let format = match args.format {
        Some(TestFormat::Yaml) => None,
        Some(TestFormat::Dot) => Some(GraphFormat::Dot),
        Some(TestFormat::Mermaid) => Some(GraphFormat::Mermaid),
        None => drawing::format_of(args.output.as_ref()),
    };
    let text = match format {
        Some(format) => Drawing::of_tests(game.automaton(), &tests).render(format),
        None => joust_spec::write_tests(setup.spec.name(), game.automaton(), policy, &tests).map_err(Stop::error)?,
    };
    output::deliver(&text, args.output.as_ref(), &setup.inputs)?;
    let states: usize = tests.iter().map(|test| test.states().len()).sum();
    output::eprint(&format!("{} with {}\n", count(tests.len(), "test case"), count(states, "state")));
    Ok(0)
}

/// The written states or transitions that each edge of the automaton may cover.
fn marks(game: &mut Game, cover: Cover) -> Result<FxHashMap<(NodeId, LabelId), Vec<usize>>, ModelError> {
    let mut marks = FxHashMap::default();
    for node in game.found.automaton.nodes() {
        let mut edges = Vec::new();
        game.found.subsets.expand(&mut game.model, node, |label, _, moves| edges.push((label, moves.to_vec())))?;
        for (label, moves) in edges {
            let own: &mut Vec<_> = marks.entry((node, label)).or_default();
            for step in moves {
                let info = game.model.info(step.to)?;
                own.extend(match cover {
                    Cover::Transitions => step.covers.map(|transition| transition.index()),
                    Cover::States => (!info.busy).then(|| info.place.index()),
                });
            }
        }
    }
    Ok(marks)
}
