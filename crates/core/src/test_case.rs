//! Test cases, and their correspondence with finite trace-based strategies.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use crate::{Action, Arena, Automaton, LabelId, NodeId, Policy, TraceBased};

/// The most transitions in a test case that is made from a strategy.
const MAX_EDGES: usize = 20_000_000;

/// Where a transition of a test case leads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Target {
    /// The test has passed.
    Pass,
    /// The test has failed.
    Fail,
    /// The state at this index of [`TestCase::states`].
    State(usize),
}

/// The transitions of one state of a test case, sorted by label.
pub type TestState = Vec<(LabelId, Target)>;

/// The rule of the definition that a would-be test case breaks, and the state that breaks it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum InvalidTest {
    /// A transition leads to a state that does not exist, or a label occurs twice.
    #[error("a test case is a deterministic automaton")]
    Malformed(usize),
    /// The state lies on a cycle; for a strategy, it never stops.
    #[error("a test case has no cycles")]
    Cycle(usize),
    /// The state has two inputs, or an input and δ, or neither.
    #[error("each state of a test case has either exactly one input or delta")]
    InputOrDelta(usize),
    /// The state lacks this output.
    #[error("each state of a test case enables all outputs")]
    MissingOutput(usize, LabelId),
    /// The specification does not have the trace that ends in this label.
    #[error("a trace that leads to pass is a trace of the specification")]
    PassOutsideSpecification(usize, LabelId),
    /// The specification has the trace that ends in this label.
    #[error("a trace that leads to fail is not a trace of the specification")]
    FailInsideSpecification(usize, LabelId),
    /// The specification does not have this input here.
    #[error("a test case sends only inputs that the specification allows")]
    UnspecifiedInput(usize, LabelId),
    /// The strategy resets, or proposes an input that is not enabled.
    #[error("a strategy for a test case only sends enabled inputs, waits and stops")]
    Action,
    /// The strategy does not stop, or too late.
    #[error("a test case has at most {MAX_EDGES} transitions")]
    TooLarge,
}

/// A finite, acyclic test. Equal subtrees are stored once.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct TestCase {
    root: Target,
    states: Vec<TestState>,
}

impl TestCase {
    /// Checks the rules that make `states` a test case for the arena's specification.
    pub fn new(arena: &Arena<'_>, root: Target, mut states: Vec<TestState>) -> Result<Self, InvalidTest> {
        states.iter_mut().for_each(|edges| edges.sort_unstable());
        let test = Self { root, states };
        test.check_shape(arena)?;
        test.check_acyclic()?;
        test.check_verdicts(arena.automaton)?;
        Ok(test)
    }

    /// The test case of a finite trace-based strategy. The other way round, a test case is itself
    /// such a strategy.
    pub fn from_strategy<S: TraceBased>(arena: &Arena<'_>, strategy: &S) -> Result<Self, InvalidTest> {
        let automaton = arena.automaton;
        let mut states = IndexSet::<TestState, FxBuildHasher>::default();
        // `None` marks the positions on the current path.
        let mut built = FxHashMap::<(NodeId, S::Memory), Option<Target>>::default();
        let start = (Automaton::INITIAL, strategy.start());
        let mut stack = vec![(start.clone(), false)];
        let outputs: Vec<_> = automaton.labels().filter(|label| label.is_output()).collect();
        while let Some((position, children_built)) = stack.pop() {
            let action = strategy.act(&position.1, position.0);
            if action == Action::Stop {
                built.insert(position, Some(Target::Pass));
                continue;
            }
            let successors = arena.successors(position.0, action);
            if successors.is_empty() {
                return Err(InvalidTest::Action);
            }
            let child = |&(label, to): &(LabelId, NodeId)| (to, strategy.advance(&position.1, label));
            if children_built {
                let target = |edge| built[&child(edge)].unwrap_or(Target::Fail);
                let mut edges: TestState = successors.iter().map(|e| (e.0, target(e))).collect();
                let sends = edges.iter().any(|edge| edge.0.is_input());
                if !(sends && arena.policy == Policy::InputEager) {
                    let observed = outputs.iter().copied().chain((!sends).then_some(LabelId::DELTA));
                    let forbidden = observed.filter(|&x| automaton.step(position.0, x).is_none());
                    edges.extend(forbidden.map(|label| (label, Target::Fail)));
                    edges.sort_unstable();
                }
                built.insert(position, Some(Target::State(states.insert_full(edges).0)));
                continue;
            }
            match built.get(&position) {
                Some(Some(_)) => continue,
                Some(None) => return Err(InvalidTest::Cycle(states.len())),
                None if built.len() * (outputs.len() + 10) > MAX_EDGES => return Err(InvalidTest::TooLarge),
                None => built.insert(position.clone(), None),
            };
            stack.push((position.clone(), true));
            stack.extend(successors.iter().map(|edge| (child(edge), false)));
        }
        let root = built[&start].unwrap_or(Target::Pass);
        Ok(Self { root, states: states.into_iter().collect() })
    }

    /// Where the test starts.
    pub fn root(&self) -> Target {
        self.root
    }

    /// The states other than pass and fail.
    pub fn states(&self) -> &[TestState] {
        &self.states
    }

    /// Where a label leads. Pass and fail keep their verdict on every output.
    pub fn step(&self, from: Target, label: LabelId) -> Option<Target> {
        match from {
            Target::State(state) => self.states[state].iter().find(|e| e.0 == label).map(|e| e.1),
            verdict => (!label.is_input()).then_some(verdict),
        }
    }

    /// The input that a state sends.
    pub fn input(&self, state: usize) -> Option<LabelId> {
        self.states[state].last().map(|edge| edge.0).filter(|label| label.is_input())
    }

    fn check_shape(&self, arena: &Arena<'_>) -> Result<(), InvalidTest> {
        let exists = |target| !matches!(target, Target::State(index) if index >= self.states.len());
        if !exists(self.root) || self.root == Target::Fail {
            return Err(InvalidTest::Malformed(0));
        }
        for (state, edges) in self.states.iter().enumerate() {
            if edges.windows(2).any(|pair| pair[0].0 == pair[1].0) || !edges.iter().all(|e| exists(e.1)) {
                return Err(InvalidTest::Malformed(state));
            }
            if edges.iter().filter(|edge| !edge.0.is_output()).count() != 1 {
                return Err(InvalidTest::InputOrDelta(state));
            }
            let excused = arena.policy == Policy::InputEager && self.input(state).is_some();
            let lacks = |x: &LabelId| x.is_output() && edges.binary_search_by_key(x, |e| e.0).is_err();
            if !excused && let Some(output) = arena.automaton.labels().find(lacks) {
                return Err(InvalidTest::MissingOutput(state, output));
            }
        }
        Ok(())
    }

    fn check_acyclic(&self) -> Result<(), InvalidTest> {
        let mut graph = petgraph::graph::DiGraph::<(), ()>::new();
        for (from, edges) in self.states.iter().enumerate() {
            graph.extend_with_edges(edges.iter().filter_map(|edge| match edge.1 {
                Target::State(to) => Some((from as u32, to as u32)),
                _ => None,
            }));
        }
        let components = petgraph::algo::kosaraju_scc(&graph);
        let cyclic = components.iter().find(|c| c.len() > 1 || graph.contains_edge(c[0], c[0]));
        cyclic.map_or(Ok(()), |component| Err(InvalidTest::Cycle(component[0].index())))
    }

    fn check_verdicts(&self, automaton: &Automaton) -> Result<(), InvalidTest> {
        let Target::State(root) = self.root else { return Ok(()) };
        let mut open = vec![(root, Some(Automaton::INITIAL))];
        let mut seen = FxHashSet::default();
        while let Some((state, node)) = open.pop() {
            for &(label, target) in &self.states[state] {
                let next = node.and_then(|node| automaton.step(node, label));
                match (target, next) {
                    (_, None) if node.is_some() && label.is_input() => {
                        return Err(InvalidTest::UnspecifiedInput(state, label));
                    }
                    (Target::Pass, None) => return Err(InvalidTest::PassOutsideSpecification(state, label)),
                    (Target::Fail, Some(_)) => return Err(InvalidTest::FailInsideSpecification(state, label)),
                    (Target::State(to), _) if seen.insert((to, next)) => open.push((to, next)),
                    _ => {}
                }
            }
        }
        Ok(())
    }
}

/// σ_T: send the state's input, stop after pass, and wait otherwise.
impl TraceBased for TestCase {
    type Memory = Option<Target>;

    fn start(&self) -> Self::Memory {
        Some(self.root)
    }

    fn advance(&self, memory: &Self::Memory, label: LabelId) -> Self::Memory {
        match (*memory)? {
            Target::Pass => Some(Target::Pass),
            from => self.step(from, label),
        }
    }

    fn act(&self, memory: &Self::Memory, _: NodeId) -> Action {
        match *memory {
            Some(Target::Pass) => Action::Stop,
            Some(Target::State(state)) => self.input(state).map_or(Action::Theta, Action::Input),
            _ => Action::Theta,
        }
    }
}
