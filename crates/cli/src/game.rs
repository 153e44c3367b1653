//! A specification as a suspension automaton, with the states that count as its goal.

use joust_core::{Automaton, Inputs, MAX_NODES, ModelError, NodeId, StateId};
use joust_model::{Determinised, Info, StateSpace, Suspension};
use joust_spec::{Diagnostic, Spec};

use crate::config::Setup;

pub(crate) struct Game {
    pub model: Suspension,
    pub found: Determinised,
    pub goal: Vec<NodeId>,
    /// The goal is part of the state, so all that comes after it is goal too.
    is_product: bool,
}

/// For the commands that play a game, which has no clock.
pub(crate) fn note_timers(spec: &Spec) {
    if spec.outline().has_timers {
        crate::output::eprint("note: this command has no clock, so it takes a running timer to fire at any moment\n");
    }
}

impl Game {
    /// Of a specification with data, as much as `limits.explore` allows.
    pub(crate) fn of(setup: &Setup, inputs: Inputs) -> Result<Self, Diagnostic> {
        Self::explore(Suspension::new(setup.spec.exhaustive_model()), setup, inputs)
            .map_err(|error| setup.spec.explain(error))
    }

    fn explore(mut model: Suspension, setup: &Setup, inputs: Inputs) -> Result<Self, ModelError> {
        let budget = match model.state_space() {
            StateSpace::Finite => MAX_NODES,
            StateSpace::WithData => setup.settings.limits.explore,
        };
        let found = Determinised::explore(&mut model, inputs, budget)?;
        if !found.is_complete() && model.state_space() == StateSpace::Finite {
            return Err(ModelError::Limit { what: "states made by determinisation", limit: MAX_NODES });
        }
        Ok(Self { model, found, goal: Vec::new(), is_product: false })
    }

    /// The game for the goal of the setup, if it has one.
    pub(crate) fn for_goal(setup: &Setup) -> Result<Self, Diagnostic> {
        let Some(goal) = &setup.goal else { return Self::of(setup, Inputs::Shared) };
        let has_hidden_steps = setup.spec.exhaustive_model().has_hidden_steps();
        let build = || {
            // Where a trace tells the state, the game is played on the specification's own states.
            if let Some(places) = goal.places()
                && !has_hidden_steps
            {
                let mut game = Self::explore(Suspension::new(setup.spec.exhaustive_model()), setup, Inputs::Shared)?;
                if game.automaton().nodes().all(|node| game.found.subsets.members(node).len() == 1) {
                    game.goal = game.nodes_where(|info| !info.busy && places.contains(&info.place))?;
                    return Ok(game);
                }
            }
            let mut game =
                Self::explore(goal.aim(Suspension::new(setup.spec.exhaustive_model()))?, setup, Inputs::Shared)?;
            game.goal = game.nodes_where(|info| info.goal)?;
            game.is_product = true;
            Ok(game)
        };
        build().map_err(|error| setup.spec.explain(error))
    }

    /// Refuses a game that is only a part.
    pub(crate) fn whole(self, spec: &Spec) -> Result<Self, Diagnostic> {
        if self.found.is_complete() {
            return Ok(self);
        }
        let refusal = |cause: &str| {
            Diagnostic::in_file(spec.source().name(), format!("this needs a finite specification, and {cause}"))
        };
        if self.found.is_sampled() {
            return Err(joust_spec::unlisted_values(spec).unwrap_or_else(|| {
                refusal("Joust cannot list all messages of some state: they are open-ended, or more than 65536")
                    .help("give each capture a list, a range or a guard that tells its value")
            }));
        }
        Err(refusal("Joust found no end to this one's states within limits.explore")
            .help("bound its variables; if it is finite, name it in a configuration with a higher limits.explore"))
    }

    pub(crate) fn automaton(&self) -> &Automaton {
        &self.found.automaton
    }

    pub(crate) fn name(&self, node: NodeId) -> String {
        self.found.name(&self.model, node)
    }

    /// The nodes all of whose members pass the test, sorted.
    pub(crate) fn nodes_where(&mut self, test: impl Fn(Info) -> bool) -> Result<Vec<NodeId>, ModelError> {
        let subsets = &self.found.subsets;
        let nodes = || self.found.automaton.nodes();
        // The model is asked in its own order, which is how it lies in memory.
        let mut passes = Vec::new();
        for state in nodes().flat_map(|node| subsets.members(node)) {
            passes.resize(passes.len().max(state.index() + 1), false);
            passes[state.index()] = true;
        }
        for (index, passes) in passes.iter_mut().enumerate().filter(|state| *state.1) {
            *passes = test(self.model.info(StateId::new(index))?);
        }
        Ok(nodes().filter(|&node| subsets.members(node).iter().all(|state| passes[state.index()])).collect())
    }

    pub(crate) fn is_goal(&self, node: NodeId) -> bool {
        self.goal.binary_search(&node).is_ok()
    }

    /// The nodes worth showing: of a product, not those that only come after the goal.
    pub(crate) fn shown(&self) -> Vec<NodeId> {
        if !self.is_product {
            return self.automaton().nodes().collect();
        }
        let mut is_shown = vec![false; self.automaton().nodes().len()];
        is_shown[Automaton::INITIAL.index()] = true;
        for node in self.automaton().nodes().filter(|&node| !self.is_goal(node)) {
            self.automaton().edges(node).iter().for_each(|edge| is_shown[edge.1.index()] = true);
        }
        self.automaton().nodes().filter(|node| is_shown[node.index()]).collect()
    }
}
