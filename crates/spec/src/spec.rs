//! A loaded specification, whatever its format.

use std::{path::Path, sync::Arc};

use joust_core::{ConnectionId, LabelId, Model, ModelError, Outline, PlaceId, TransitionId};

use crate::{
    Diagnostic, ImportSettings, InputSyntax, OutputSyntax, Source, Value, WireSyntax, compile,
    data::{domain::Domain, expr::Expr, pattern::Pattern, template::Part},
    import,
    model::{Breadth, SpecModel},
    yaml::{At, Entries},
};

/// A specification. It is cheap to clone.
#[derive(Clone, Debug)]
pub struct Spec {
    pub(crate) program: Arc<Program>,
    pub(crate) actions: Arc<Vec<Action>>,
    pub(crate) initial_values: Arc<[Value]>,
}

impl Spec {
    pub(crate) const JOB: &str = "job";

    /// Reads a `.aut` file, a `.dot` file, or else YAML.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Diagnostic> {
        Self::from_source(Source::read(path.as_ref())?, &ImportSettings::default())
    }

    /// Reads YAML text.
    pub fn from_yaml(text: &str) -> Result<Self, Diagnostic> {
        compile::yaml(Source::new("specification", text))
    }

    #[doc(hidden)]
    pub fn from_source(source: Source, settings: &ImportSettings) -> Result<Self, Diagnostic> {
        import::refuse_foreign(&source)?;
        let extension = Path::new(source.name()).extension().map(|text| text.to_string_lossy().to_lowercase());
        match extension.as_deref() {
            Some("aut") => import::aut(source, settings),
            Some("dot" | "gv") => import::dot(source, settings),
            _ => compile::yaml(source),
        }
    }

    /// The `name` in the file, or else the name of the file.
    pub fn name(&self) -> &str {
        &self.program.name
    }

    /// The model, for [`joust_core::Automaton::of`]. Ranges of up to 4096 values are listed whole.
    pub fn model(&self) -> impl Model + use<> {
        SpecModel::new(self.clone(), Breadth::Exhaustive)
    }

    /// The model for a run: as exact, but it lists only a sample of a wide range.
    #[doc(hidden)]
    pub fn sampled_model(&self) -> impl Model + use<> {
        SpecModel::new(self.clone(), Breadth::Sampled)
    }

    #[doc(hidden)]
    pub fn source(&self) -> &Source {
        &self.program.source
    }

    #[doc(hidden)]
    pub fn outline(&self) -> &Arc<Outline> {
        &self.program.outline
    }

    #[doc(hidden)]
    pub fn wire(&self) -> &WireSyntax {
        &self.program.wire
    }

    /// The specification as one of several jobs sees it, if `{{job}}` in its messages makes a difference.
    #[doc(hidden)]
    pub fn for_job(&self, job: usize) -> Option<Self> {
        let (_, declared) = self.initial_values.split_last().filter(|_| self.program.knows_job)?;
        Some(Self { initial_values: [declared, &[Value::Int(job as i64)]].concat().into(), ..self.clone() })
    }

    /// Names the line of an expression that failed.
    #[doc(hidden)]
    pub fn explain(&self, error: ModelError) -> Diagnostic {
        match error {
            ModelError::Expression { line, message } => self.source().error_on_line(line, message),
            other => Diagnostic::in_file(self.source().name(), other.to_string()),
        }
    }

    /// The same specification with other initial values, given in `source`.
    #[doc(hidden)]
    pub fn with_vars(&self, source: &Source, vars: &[(At<String>, Value)]) -> Result<Self, Diagnostic> {
        let (mut values, names) = (self.initial_values.to_vec(), &self.program.variables);
        for (name, value) in vars {
            let slot = names.iter().position(|known| *known == **name).ok_or_else(|| {
                source.error(&name.node, format!("the specification has no variable `{}`", **name)).nearest(name, names)
            })?;
            values[slot] = value.clone();
        }
        Ok(Self { initial_values: values.into(), ..self.clone() })
    }

    /// The same specification with other messages for some labels, given in `source`.
    #[doc(hidden)]
    pub fn with_messages(
        &self,
        source: &Source,
        inputs: &Entries<InputSyntax>,
        outputs: &Entries<OutputSyntax>,
    ) -> Result<Self, Diagnostic> {
        Ok(Self { actions: Arc::new(compile::remap(self, source, inputs, outputs)?), ..self.clone() })
    }
}

/// The states and rules. A *location* is a written state, or a point between a label and its replies.
#[derive(Debug)]
pub(crate) struct Program {
    pub name: String,
    pub source: Source,
    pub outline: Arc<Outline>,
    pub wire: WireSyntax,
    pub ignores_unspecified: bool,
    /// The last variable is `job`, which the file uses without declaring it.
    pub knows_job: bool,
    pub variables: Vec<String>,
    pub locations: Vec<Location>,
    pub initial: u32,
    /// Sorted by location.
    pub rules: Vec<Rule>,
}

impl Program {
    /// The rules of a location, with their indexes.
    pub(crate) fn rules_at(&self, location: u32) -> impl Iterator<Item = (usize, &Rule)> + Clone {
        let Location { first, end, .. } = self.locations[location as usize];
        (first as usize..).zip(&self.rules[first as usize..end as usize])
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Location {
    pub place: PlaceId,
    pub busy: bool,
    pub first: u32,
    pub end: u32,
}

#[derive(Clone, Debug)]
pub(crate) struct Rule {
    pub from: u32,
    /// δ, τ, or the label whose index is that of the action.
    pub label: LabelId,
    pub to: u32,
    pub line: u32,
    pub covers: Option<TransitionId>,
    pub data: Option<Arc<RuleData>>,
}

/// Expressions see the variables, the arguments of the transition's earlier labels, and then the
/// arguments of this one.
#[derive(Clone, Debug, Default)]
pub(crate) struct RuleData {
    /// The parts of the guard that do not look at this label's arguments.
    pub before: Vec<Expr>,
    /// Arguments that must equal an expression.
    pub equal: Vec<(usize, Expr)>,
    /// The other parts of the guard.
    pub after: Vec<Expr>,
    /// Constants in `after`, near which its truth is likely to change.
    pub literals: Vec<Value>,
    /// Holds where no other rule for the label does.
    pub otherwise: bool,
    pub updates: Vec<Update>,
    /// The arguments are out of scope after this rule, as those of one reply among a choice are.
    pub drops_arguments: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Update {
    pub slot: usize,
    pub path: Vec<Expr>,
    pub value: Expr,
}

/// An input or an output, apart from its arguments.
#[derive(Clone, Debug)]
pub(crate) struct Action {
    /// With its `?` or `!`.
    pub name: Arc<str>,
    pub via: ConnectionId,
    pub params: Vec<Param>,
    pub form: Form,
    pub line: u32,
}

#[derive(Clone, Debug)]
pub(crate) struct Param {
    /// For a hole that computes its value, the expression.
    pub name: String,
    pub domain: Domain,
}

#[derive(Clone, Debug)]
pub(crate) enum Form {
    Input {
        open: bool,
        message: Option<Vec<Part<Expr>>>,
        close: bool,
        /// The holes that read changing variables. Their values are further arguments of the
        /// label, so that one label is always one message.
        computed: Vec<Expr>,
    },
    Output {
        pattern: Pattern,
        /// As the user wrote it.
        written: String,
    },
}

impl Action {
    /// A label that is its own name on the wire.
    pub(crate) fn plain(name: &str, line: u32) -> Self {
        let bare = &name[..name.len() - 1];
        let form = match name.ends_with('?') {
            true => Form::Input {
                open: false,
                message: Some(vec![Part::Bytes(bare.into())]),
                close: false,
                computed: Vec::new(),
            },
            false => Form::Output { pattern: Pattern::Exact(bare.into()), written: bare.to_owned() },
        };
        Self { name: name.into(), via: ConnectionId::default(), params: Vec::new(), form, line }
    }

    pub(crate) fn is_input(&self) -> bool {
        matches!(self.form, Form::Input { .. })
    }

    pub(crate) fn is_hang_up(&self) -> bool {
        matches!(self.form, Form::Output { pattern: Pattern::Closed, .. })
    }

    pub(crate) fn computed(&self) -> &[Expr] {
        match &self.form {
            Form::Input { computed, .. } => computed,
            Form::Output { .. } => &[],
        }
    }

    pub(crate) fn arity(&self) -> usize {
        self.params.len() + self.computed().len()
    }
}
