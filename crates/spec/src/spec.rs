//! A loaded specification, whatever its format.

use std::{path::Path, sync::Arc};

use joust_core::{Model, ModelError};
use joust_model::{Outline, Secrets, Specification, Value};

use crate::{
    CompareSyntax, Diagnostic, ImportSettings, InputSyntax, Oracle, OutputSyntax, Source, Variant, WireSyntax, compile,
    import,
    model::{self, Breadth},
    mutants::{self, Mutation},
    program::Compiled,
    yaml::{At, Entries, Node},
};

/// A specification. It is cheap to clone.
#[derive(Clone, Debug)]
pub struct Spec(pub(crate) Compiled);

impl Spec {
    /// Reads a `.aut` file, a `.dot` file, an OpenAPI document, or else YAML.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Diagnostic> {
        Self::from_source(Source::read(path.as_ref())?, &ImportSettings::default())
    }

    /// Reads YAML text, or that of an OpenAPI document.
    pub fn from_yaml(text: &str) -> Result<Self, Diagnostic> {
        let source = Source::new("specification", text);
        if crate::is_openapi(&source) {
            return Self::from_source(source, &ImportSettings::default());
        }
        compile::yaml(source, Variant::default()).map(Self)
    }

    #[doc(hidden)]
    pub fn from_source(source: Source, settings: &ImportSettings) -> Result<Self, Diagnostic> {
        Self::variant_from(source, settings, Variant::default())
    }

    /// Only a specification in YAML has variants.
    #[doc(hidden)]
    pub fn variant_from(source: Source, settings: &ImportSettings, variant: Variant) -> Result<Self, Diagnostic> {
        if crate::is_openapi(&source) {
            let derived = crate::derive(&source, settings)?;
            let spec = Self(compile::yaml(Source::new(source.name(), derived.text), variant)?);
            return Ok(spec.with_api(|api| api.left_out = derived.left_out));
        }
        import::refuse_foreign(&source)?;
        if let Some(pattern) = settings.selection.first() {
            let message = format!("`{pattern}` picks operations of an OpenAPI document, and this is none");
            return Err(
                Diagnostic::in_file(source.name(), message).help("in a specification, remove them from `states`")
            );
        }
        let extension = Path::new(source.name()).extension().map(|text| text.to_string_lossy().to_lowercase());
        match extension.as_deref() {
            Some("aut") => import::aut(source, settings),
            Some("dot" | "gv") => import::dot(source, settings),
            _ => compile::yaml(source, variant),
        }
        .map(Self)
    }

    /// As a configuration with a reference reads it.
    #[doc(hidden)]
    pub fn for_reference(&self) -> Self {
        let variant = Variant { clients: None, oracle: Oracle::Reference };
        Self::variant_from(self.source().clone(), &ImportSettings::default(), variant).unwrap_or(self.clone())
    }

    /// The `name` in the file, or else the name of the file.
    pub fn name(&self) -> &str {
        &self.0.program.name
    }

    /// The model, for [`joust_core::Automaton::of`]. Ranges of up to 4096 values are listed whole.
    pub fn model(&self) -> impl Model + use<> {
        self.exhaustive_model()
    }

    #[doc(hidden)]
    pub fn exhaustive_model(&self) -> Box<dyn Specification> {
        model::of(self.0.clone(), Breadth::Exhaustive)
    }

    /// The model for a run: as exact, but it lists only a sample of a wide range.
    #[doc(hidden)]
    pub fn sampled_model(&self) -> Box<dyn Specification> {
        model::of(self.0.clone(), Breadth::Sampled)
    }

    #[doc(hidden)]
    pub fn source(&self) -> &Source {
        &self.0.program.source
    }

    #[doc(hidden)]
    pub fn outline(&self) -> &Arc<Outline> {
        &self.0.program.outline
    }

    #[doc(hidden)]
    pub fn wire(&self) -> &WireSyntax {
        &self.0.program.wire
    }

    /// The specification as one of several jobs sees it, if `{{job}}` in its messages makes a difference.
    #[doc(hidden)]
    pub fn for_job(&self, job: usize) -> Option<Self> {
        let slot = self.0.program.frame.job?;
        let mut values = self.0.initial_values.to_vec();
        values[slot] = Value::Int(job as i128);
        Some(Self(Compiled { initial_values: values.into(), ..self.0.clone() }))
    }

    /// The same specification, which masks these values in all that it names.
    #[doc(hidden)]
    pub fn with_secrets(&self, secrets: &Secrets) -> Self {
        Self(Compiled { secrets: Arc::new(secrets.clone()), ..self.0.clone() })
    }

    /// The slips that a programmer could make in its data.
    #[doc(hidden)]
    pub fn mutations(&self) -> Vec<Mutation> {
        mutants::all(&self.0)
    }

    #[doc(hidden)]
    pub fn mutated(&self, mutation: &Mutation) -> Self {
        Self(mutation.apply(&self.0))
    }

    /// Names the line of an expression that failed.
    #[doc(hidden)]
    pub fn explain(&self, error: ModelError) -> Diagnostic {
        match error {
            ModelError::Expression { line, message } => {
                self.source().error_on_line(line, self.0.secrets.text(&message))
            }
            other => Diagnostic::in_file(self.source().name(), other.to_string()),
        }
    }

    /// The same specification with other initial values, given in `source`.
    #[doc(hidden)]
    pub fn with_vars(&self, source: &Source, vars: &[(At<String>, Node)]) -> Result<Self, Diagnostic> {
        let mut values = self.0.initial_values.to_vec();
        let frame = &self.0.program.frame;
        let slots = || (0..frame.names.len()).filter(|&slot| frame.is_variable(slot));
        for (name, value) in vars {
            let slot = slots().find(|&slot| frame.names[slot] == **name).ok_or_else(|| {
                let error = source.error(&name.node, format!("the specification has no variable `{}`", **name));
                error.nearest(name, slots().map(|slot| &frame.names[slot]))
            })?;
            values[slot] = value.value();
        }
        Ok(Self(Compiled { initial_values: values.into(), ..self.0.clone() }))
    }

    /// The same specification with more rules for comparing all replies, given in `source`.
    #[doc(hidden)]
    pub fn with_comparison(&self, source: &Source, syntax: &CompareSyntax) -> Result<Self, Diagnostic> {
        let mut compiled = self.0.clone();
        Arc::make_mut(&mut Arc::make_mut(&mut compiled.program).outline).comparison.add(&syntax.read(source)?);
        Ok(Self(compiled))
    }

    /// The same specification with a further rule of resources switched off. An error has its help on a second line.
    #[doc(hidden)]
    pub fn without_rule(&self, written: &str) -> Result<Self, String> {
        let waiver = crate::api_syntax::waiver(written, self.outline().api.as_deref())?;
        Ok(self.with_api(|api| api.disabled.push(waiver)))
    }

    pub(crate) fn with_api(&self, change: impl FnOnce(&mut joust_model::api::Api)) -> Self {
        let mut compiled = self.0.clone();
        if let Some(api) = &mut Arc::make_mut(&mut Arc::make_mut(&mut compiled.program).outline).api {
            change(Arc::make_mut(api));
        }
        Self(compiled)
    }

    /// The same specification with other messages for some labels, given in `source`.
    #[doc(hidden)]
    pub fn with_messages(
        &self,
        source: &Source,
        inputs: &Entries<InputSyntax>,
        outputs: &Entries<OutputSyntax>,
    ) -> Result<Self, Diagnostic> {
        compile::remap(&self.0, source, inputs, outputs).map(Self)
    }
}
