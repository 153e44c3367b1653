//! From a configuration, or from flags that stand for one, to all that a tester needs.

pub(crate) mod download;
mod nodes;
mod placeholders;
mod reference;
mod service;
mod settings;
mod specification;
mod sut;
pub(crate) mod syntax;
pub(crate) mod web;
pub(crate) mod wire;

use std::{
    cell::OnceCell,
    path::{Path, PathBuf},
    sync::{Arc, LazyLock},
};

use joust_executor::{Objective, Required, Settings};
use joust_model::Suspension;
use joust_spec::{Diagnostic, Source, Spec, yaml::Node};
use joust_tcp::FreePort;
use regex::Regex;
use serde_json::json;
use tempfile::TempDir;

pub(crate) use self::sut::Sut;
use self::{placeholders::Placeholders, reference::Reference, syntax::ConfigSyntax};
use crate::{
    args::{GoalArgs, ImportArgs, SpecArgs, SutArgs, TimingArgs},
    goal::Goal,
};

pub(crate) struct Config {
    source: Source,
    root: Node,
    /// `None` for flags, whose words the shell has already filled in.
    file: Option<PathBuf>,
    /// The text of the specification, if it is at hand before the first job.
    spec_source: std::cell::Cell<Option<Source>>,
    spec: OnceCell<Spec>,
    /// The lines of `--header`.
    headers: Vec<String>,
    rate: Option<String>,
}

/// What the flags say of an HTTP service.
#[derive(Default)]
struct ServiceFlags {
    headers: Vec<(String, String)>,
    interval: Option<std::time::Duration>,
}

/// One job's part of a configuration.
pub(crate) struct Setup {
    pub spec: Spec,
    pub settings: Settings,
    pub sut: Option<Sut>,
    pub reference: Option<Reference>,
    pub goal: Option<Goal>,
    pub require: Required,
    pub log: Option<PathBuf>,
    /// The directory of kept failures.
    pub failures: Option<PathBuf>,
    /// The files that it reads.
    pub inputs: Vec<PathBuf>,
    /// Whether the file sets limits.steps, limits.inputs or limits.time.
    pub has_limit: bool,
    /// Whether `{{job}}` makes it differ from the other jobs'.
    pub uses_job: bool,
    /// What `{{dir}}` stands for.
    pub scratch: Option<TempDir>,
    _ports: Vec<FreePort>,
}

impl Setup {
    /// A specification, or the one that a configuration names.
    pub(crate) fn of(file: &SpecArgs) -> Result<Self, Diagnostic> {
        Config::read_either(&file.spec)?.setup(0, &file.import, &TimingArgs::default())?.with_replies()
    }

    /// Refuses a specification that says nothing of the replies, for a command that would have to know them.
    pub(crate) fn with_replies(self) -> Result<Self, Diagnostic> {
        self.check_replies().map(|()| self)
    }

    /// For a command that has to tell from a request which input it is.
    pub(crate) fn without_operations(self) -> Result<Self, Diagnostic> {
        if self.spec.outline().api.is_none() {
            return Ok(self);
        }
        let message = "this command takes no OpenAPI document, and no input with `responses`";
        Err(Diagnostic::in_file(self.spec.source().name(), message).help("test a live service with `joust run`"))
    }

    pub(crate) fn check_replies(&self) -> Result<(), Diagnostic> {
        if !self.spec.outline().needs_reference {
            return Ok(());
        }
        let error =
            Diagnostic::in_file(self.spec.source().name(), "this specification leaves the replies to a reference");
        Err(error
            .help("run it with a `reference` in the configuration, or with --reference; or add `initial` and `states`"))
    }

    /// Replaces the configuration's goal by that of the flags, if they give one.
    pub(crate) fn aim(&mut self, flags: &GoalArgs) -> Result<(), Diagnostic> {
        let spec = &self.spec;
        self.goal = Some(match &flags.purpose {
            Some(path) => Goal::purpose(spec, path)?,
            None if flags.reach.is_empty() => return Ok(()),
            None => Goal::reach(spec, &flags.reach, |_, message| Diagnostic::in_file(spec.source().name(), message))?,
        });
        self.settings.objective = Objective::Goal;
        self.inputs.extend(flags.purpose.clone());
        Ok(())
    }

    /// For an exit that drops nothing.
    pub(crate) fn remove_scratch(&self) {
        let of_reference = self.reference.iter().flat_map(|reference| &reference.scratch);
        self.scratch.iter().chain(of_reference).for_each(|scratch| _ = std::fs::remove_dir_all(scratch));
    }

    /// The model for a run.
    pub(crate) fn model(&self) -> Result<Suspension, Diagnostic> {
        let model = Suspension::new(self.spec.sampled_model());
        match &self.goal {
            Some(goal) => goal.aim(model).map_err(|error| self.spec.explain(error)),
            None => Ok(model),
        }
    }
}

/// A configuration may have `inputs` too.
fn is_specification(root: &Node) -> bool {
    !has_key(root, "spec") && (has_key(root, "states") || (has_key(root, "inputs") && !has_key(root, "sut")))
}

fn has_key(root: &Node, key: &str) -> bool {
    root.entries().into_iter().flatten().any(|entry| entry.0 == key)
}

impl Config {
    pub(crate) fn read(path: &Path) -> Result<Self, Diagnostic> {
        let source = Source::read(path)?;
        if joust_spec::is_openapi(&source) {
            let error = Diagnostic::in_file(source.name(), "this is an OpenAPI document, not a configuration");
            return Err(error.help(format!("test its service: joust run --openapi {} --url URL", source.name())));
        }
        let is_model = path.extension().is_some_and(|extension| extension == "aut" || extension == "dot");
        let root = if is_model { None } else { Some(Node::parse(&source)?) };
        let Some(root) = root.filter(|root| !is_specification(root)) else {
            let error = Diagnostic::in_file(source.name(), "this is a specification, not a configuration");
            return Err(error.help(format!("test a program against it: joust run --spec {} -- PROGRAM", source.name())));
        };
        Ok(Self::new(source, root, Some(path.to_owned())))
    }

    /// A configuration, or a specification, which stands for one that only names it.
    pub(crate) fn read_either(path: &Path) -> Result<Self, Diagnostic> {
        /// A first look, which spares a large specification being parsed twice.
        static KEY: LazyLock<Regex> =
            LazyLock::new(|| Regex::new(r#"\b(spec|sut)["']?\s*:"#).expect("a valid pattern"));
        if let Some(url) = path.to_str().filter(|text| download::is_url(text)) {
            return Self::for_name(url, &SutArgs::default());
        }
        let source = Source::read(path)?;
        let root = KEY.is_match(source.text()).then(|| Node::parse(&source).ok()).flatten();
        match root.filter(|root| (has_key(root, "spec") || has_key(root, "sut")) && !has_key(root, "states")) {
            Some(root) => Ok(Self::new(source, root, Some(path.to_owned()))),
            None => Self::for_source(source, &SutArgs::default()),
        }
    }

    pub(crate) fn for_source(spec: Source, sut: &SutArgs) -> Result<Self, Diagnostic> {
        let config = Self::for_name(spec.name(), sut)?;
        Ok(Self { spec_source: Some(spec).into(), ..config })
    }

    /// For a specification that is not read yet, such as a document with a URL.
    pub(crate) fn for_name(spec: &str, sut: &SutArgs) -> Result<Self, Diagnostic> {
        let mut json = json!({"spec": spec});
        match &sut.tcp {
            Some(address) => json["sut"] = json!({"tcp": address}),
            None if sut.url.is_some() => json["sut"] = json!({"url": sut.url}),
            None if sut.program.is_empty() => {}
            None => json["sut"] = json!({"command": sut.program}),
        }
        if let Some(section) = sut.reference.as_deref().and_then(|flag| crate::args::reference_section(flag).ok()) {
            json["reference"] = section;
        }
        let source = Source::new("the command line", json.to_string());
        Ok(Self::new(source.clone(), Node::parse(&source)?, None))
    }

    fn new(source: Source, root: Node, file: Option<PathBuf>) -> Self {
        Self { source, root, file, spec_source: None.into(), spec: OnceCell::new(), headers: Vec::new(), rate: None }
    }

    /// With the flags that go with a configuration too.
    pub(crate) fn with_service(self, flags: &SutArgs) -> Self {
        Self { headers: flags.header.clone(), rate: flags.rate.clone(), ..self }
    }

    pub(crate) fn name(&self) -> &str {
        self.source.name()
    }

    pub(crate) fn is_file(&self) -> bool {
        self.file.is_some()
    }

    pub(crate) fn setup(&self, job: usize, import: &ImportArgs, timing: &TimingArgs) -> Result<Setup, Diagnostic> {
        let mut placeholders = Placeholders { job, ..Placeholders::default() };
        let mut of_reference = Placeholders { job, ..Placeholders::default() };
        let sections = nodes::sections(&self.root, &mut placeholders, &self.source)?;
        let root = if self.is_file() {
            placeholders.fill_beside(
                &mut of_reference,
                &self.root,
                sections.first().map(|first| &first.keys),
                &self.source,
            )?
        } else {
            self.root.clone()
        };
        let Placeholders { ports, scratch, mut secrets, uses_job, .. } = placeholders;
        let wrong = |cause| Diagnostic::in_file("the command line", cause);
        let service = ServiceFlags {
            headers: web::of_flags(&self.headers, &mut secrets).map_err(wrong)?,
            interval: self.rate.as_deref().map(web::interval).transpose().map_err(wrong)?,
        };
        let directory = self.file.as_deref().and_then(Path::parent).unwrap_or(Path::new(""));
        let reader = Reader {
            source: &self.source,
            directory,
            has_scratch: scratch.is_some(),
            timing,
            service,
            inputs: Vec::from_iter(self.file.clone()),
        };
        let setup = root.read(&self.source).and_then(|syntax| self.assemble(reader, &syntax, &sections, job, import));
        let mut setup = setup.map_err(|error| error.map_text(|text| secrets.text(text)))?;
        setup.spec = setup.spec.with_secrets(&secrets);
        if let Some(reference) = &mut setup.reference {
            let directories =
                [&scratch, &of_reference.scratch].map(|own| Some(own.as_ref()?.path().display().to_string()));
            if let [Some(own), Some(other)] = directories {
                reference.settings.addresses[0].insert(0, [own, other]);
            }
            reference.settings.own.scratch =
                Vec::from_iter(of_reference.scratch.as_ref().map(|own| own.path().to_owned()));
            reference.settings.own.secrets = secrets.clone();
            reference.scratch = of_reference.scratch;
            setup.settings.reference = Some(Arc::new(reference.settings.clone()));
        }
        setup.settings.secrets = secrets;
        setup._ports = ports.into_values().chain(of_reference.ports.into_values()).collect();
        setup.uses_job |= uses_job || of_reference.uses_job;
        setup.scratch = scratch;
        Ok(setup)
    }

    fn assemble(
        &self,
        mut reader: Reader<'_>,
        syntax: &ConfigSyntax,
        sections: &[nodes::Section],
        job: usize,
        import: &ImportArgs,
    ) -> Result<Setup, Diagnostic> {
        let mut settings = reader.settings(syntax)?;
        reader.input(&syntax.spec);
        let spec = match self.spec.get() {
            Some(spec) => spec.clone(),
            None => {
                let spec = reader.load(syntax, self.spec_source.take(), import, &settings)?;
                self.spec.get_or_init(|| spec).clone()
            }
        };
        if spec.outline().api.is_some() {
            specification::suit_operations(syntax, reader.timing, &mut settings);
        } else if spec.outline().needs_reference {
            specification::suit_bare_inputs(syntax, &mut settings);
        }
        let own = spec.for_job(job);
        let uses_job = own.is_some();
        let spec = own.unwrap_or(spec).with_vars(&self.source, &syntax.vars.0)?;
        let spec = spec.with_messages(&self.source, &syntax.inputs, &syntax.outputs)?;
        let spec = match &syntax.compare {
            Some(compare) => spec.with_comparison(&self.source, compare)?,
            None => spec,
        };
        settings.wire = wire::of_spec(settings.wire, &spec)?;
        let plain = settings.clone();
        let sut = match &syntax.sut {
            Some(_) if !sections.is_empty() => Some(reader.nodes(sections, syntax, &spec, &mut settings)?),
            section => section.as_ref().map(|own| reader.sut(own, &spec, &mut settings)).transpose()?,
        };
        sut.iter().try_for_each(|sut| reader.check_nodes(syntax, &spec, sut, &settings))?;
        let reference = match (&syntax.reference, syntax.sut.as_ref().zip(sut.as_ref())) {
            (Some(own), Some((written, sut))) => {
                Some(reader.reference(own, &spec, plain, (written, sut, &mut settings))?)
            }
            (Some(own), None) => return Err(self.source.error(&own.node, "a reference goes with a `sut`")),
            (None, _) => None,
        };
        let goal;
        (settings.objective, goal) = reader.objective(syntax.objective.as_ref(), &spec)?;

        Ok(Setup {
            spec,
            settings,
            sut,
            reference,
            goal,
            require: reader.required(&syntax.require)?,
            log: syntax.log.as_ref().map(|log| reader.path(log)),
            failures: syntax.failures.as_ref().map(|directory| reader.path(directory)),
            inputs: reader.inputs,
            has_limit: syntax.limits.ends_run(),
            uses_job,
            scratch: None,
            _ports: Vec::new(),
        })
    }
}

/// Turns the sections of one file into values.
struct Reader<'a> {
    source: &'a Source,
    directory: &'a Path,
    has_scratch: bool,
    timing: &'a TimingArgs,
    service: ServiceFlags,
    inputs: Vec<PathBuf>,
}

impl Reader<'_> {
    /// `config/../specs/a.yaml` is given as `specs/a.yaml`, where no link makes those differ.
    fn path(&self, text: &str) -> PathBuf {
        let mut directory = self.directory;
        let mut rest = Path::new(text);
        while let (Ok(shorter), Some(parent), Some(_)) =
            (rest.strip_prefix(".."), directory.parent(), directory.file_name())
            && !directory.is_symlink()
        {
            directory = parent;
            rest = shorter;
        }
        directory.join(rest)
    }

    /// A path that no output may overwrite.
    fn input(&mut self, text: &str) -> PathBuf {
        self.inputs.push(self.path(text));
        self.path(text)
    }
}
