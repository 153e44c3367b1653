//! Test cases as files.

use indexmap::{IndexMap, IndexSet};
use joust_core::{Arena, Automaton, InvalidTest, LabelId, Policy, Target, TestCase, TestState};
use joust_model::{Determinised, Suspension};
use serde::{Deserialize, Serialize};

use crate::{
    Diagnostic, Source, Spec,
    yaml::{self, At, Entries, Node},
};

const FORMAT: u32 = 1;
/// Stands for every output that a state does not list.
const OTHER_OUTPUTS: &str = "else";

#[derive(Serialize)]
struct Written<'a> {
    format: u32,
    spec: &'a str,
    policy: String,
    tests: Vec<WrittenTest>,
}

#[derive(Serialize)]
struct WrittenTest {
    initial: String,
    states: IndexMap<String, IndexMap<String, String>>,
}

/// The YAML of a suite.
pub fn write_tests(spec: &str, automaton: &Automaton, policy: Policy, tests: &[TestCase]) -> Result<String, String> {
    let written = |test: &TestCase| {
        // States are built leaves first, and read better root first.
        let name = |target| match target {
            Target::Pass => "pass".to_owned(),
            Target::Fail => "fail".to_owned(),
            Target::State(index) => format!("t{}", test.states().len() - 1 - index),
        };
        let state = |(index, edges): (usize, &TestState)| {
            let is_rest = |edge: &&(LabelId, Target)| edge.0.is_output() && edge.1 == Target::Fail;
            let listed = edges.iter().rev().filter(|edge| !is_rest(edge));
            let mut map: IndexMap<_, _> =
                listed.map(|edge| (automaton.name(edge.0).to_owned(), name(edge.1))).collect();
            if edges.iter().any(|edge| is_rest(&edge)) {
                map.insert(OTHER_OUTPUTS.to_owned(), name(Target::Fail));
            }
            (name(Target::State(index)), map)
        };
        WrittenTest { initial: name(test.root()), states: test.states().iter().enumerate().rev().map(state).collect() }
    };
    yaml::to_string(&Written {
        format: FORMAT,
        spec,
        policy: policy.to_string(),
        tests: tests.iter().map(written).collect(),
    })
}

#[derive(Deserialize)]
struct Versioned {
    format: At<u32>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct FileSyntax {
    #[serde(rename = "format")]
    _format: u32,
    #[serde(default, rename = "spec")]
    _spec: String,
    policy: Option<At<String>>,
    tests: At<Vec<TestSyntax>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct TestSyntax {
    initial: At<String>,
    states: Entries<Entries<At<String>>>,
}

/// A suite whose test cases are valid for a specification.
pub struct TestFile {
    pub policy: Policy,
    pub tests: Vec<TestCase>,
}

impl FileSyntax {
    fn read(source: &Source) -> Result<Self, Diagnostic> {
        let root = Node::parse(source)?;
        let Versioned { format } = root.read(source)?;
        if *format != FORMAT {
            let error =
                source.error(&format.node, format!("this Joust reads test cases of format {FORMAT}, not {}", *format));
            return Err(error.help("the file may be from a newer Joust"));
        }
        root.read(source)
    }
}

impl TestFile {
    /// As much of a specification with data as the file's test cases go through. Its states may have no end.
    pub fn automaton_for(source: &Source, spec: &Spec) -> Result<Automaton, Diagnostic> {
        let mut model = Suspension::new(spec.exhaustive_model());
        let mut tests = Vec::new();
        for test in FileSyntax::read(source)?.tests.iter() {
            let names: IndexSet<_> = test.states.0.iter().map(|state| state.0.as_str()).collect();
            let mut edge = |(label, to): &(At<String>, At<String>)| {
                Some((model.alphabet().parse(label)?, names.get_index_of(to.as_str())))
            };
            let states = test.states.0.iter().map(|state| state.1.0.iter().filter_map(&mut edge).collect());
            tests.push((names.get_index_of(test.initial.as_str()).unwrap_or_default(), states.collect()));
        }
        Determinised::along(&mut model, &tests).map_err(|error| spec.explain(error))
    }

    pub fn read(source: &Source, automaton: &Automaton) -> Result<Self, Diagnostic> {
        let syntax = FileSyntax::read(source)?;
        let policy =
            syntax.policy.map(|text| text.parse().map_err(|message: String| source.error(&text.node, message)));
        let policy = policy.transpose()?.unwrap_or_default();
        if syntax.tests.is_empty() {
            return Err(source.error(&syntax.tests.node, "the file has no test case"));
        }
        let labels = automaton.labels().map(|label| (automaton.name(label), label)).collect();
        let reader = Reader { source, automaton, policy, labels };
        Ok(Self { policy, tests: syntax.tests.iter().map(|test| reader.test(test)).collect::<Result<_, _>>()? })
    }
}

struct Reader<'a> {
    source: &'a Source,
    automaton: &'a Automaton,
    policy: Policy,
    labels: IndexMap<&'a str, LabelId>,
}

impl Reader<'_> {
    fn test(&self, syntax: &TestSyntax) -> Result<TestCase, Diagnostic> {
        let names: IndexSet<_> = syntax.states.0.iter().map(|state| state.0.as_str()).collect();
        let target = |name: &At<String>| match name.as_str() {
            "pass" => Ok(Target::Pass),
            "fail" => Ok(Target::Fail),
            other => names.get_index_of(other).map(Target::State).ok_or_else(|| {
                self.source
                    .error(&name.node, format!("unknown state `{other}`"))
                    .nearest(other, names.iter().chain(&["pass", "fail"]))
            }),
        };
        let mut states = Vec::new();
        for (name, body) in &syntax.states.0 {
            if matches!(name.as_str(), "pass" | "fail") {
                return Err(self
                    .source
                    .error(&name.node, "invalid test case: pass and fail have no transitions of their own"));
            }
            let mut edges = TestState::new();
            let mut rest = None;
            for (label, to) in &body.0 {
                match self.labels.get(label.as_str()) {
                    Some(&label) => edges.push((label, target(to)?)),
                    None if **label == OTHER_OUTPUTS => rest = Some(target(to)?),
                    None => {
                        let error =
                            self.source.error(&label.node, format!("the specification has no label `{}`", **label));
                        return Err(error.nearest(label, self.labels.keys()));
                    }
                }
            }
            let unlisted = self.automaton.labels().filter(|&x| x.is_output() && edges.iter().all(|edge| edge.0 != x));
            let others: Vec<_> = unlisted.filter_map(|output| Some((output, rest?))).collect();
            states.push([edges, others].concat());
        }
        let arena = Arena::new(self.automaton, self.policy);
        TestCase::new(&arena, target(&syntax.initial)?, states).map_err(|broken| self.explain(syntax, broken))
    }

    fn explain(&self, syntax: &TestSyntax, broken: InvalidTest) -> Diagnostic {
        use InvalidTest::*;
        let (state, label) = match broken {
            Cycle(state) | InputOrDelta(state) => (Some(state), None),
            MissingOutput(state, label)
            | PassOutsideSpecification(state, label)
            | FailInsideSpecification(state, label)
            | UnspecifiedInput(state, label) => (Some(state), Some(self.automaton.name(label))),
            _ => (None, None),
        };
        let name = state.map_or(&syntax.initial, |state| &syntax.states.0[state].0);
        let label = label.map(|label| format!(" with `{label}`")).unwrap_or_default();
        self.source.error(&name.node, format!("invalid test case: `{}`{label} breaks the rule that {broken}", **name))
    }
}
