//! The specification that a configuration names, with all that the configuration and the flags change in it.

use std::time::Duration;

use joust_executor::{Settings, Wire};
use joust_spec::{Diagnostic, ImportSettings, Oracle, Source, Spec, Variant};

use super::{
    Reader, Sut,
    download::{Download, is_url},
    syntax::ConfigSyntax,
};
use crate::args::{ImportArgs, TimingArgs};

/// Enough of a specification to read a `sut` section by, before the real one is there.
const ANY_SERVICE: &str = "{wire: {protocol: http}, inputs: {any: {request: GET /}}}";
/// A document has more to it than most specifications, so a run takes this many requests and not half as many.
const REQUESTS: u64 = 2000;
const BARE_INPUTS: u64 = 5000;
/// Nobody has chosen the responses, and a service's own document can be among them.
const LONGEST_RESPONSE: usize = 32 << 20;
/// A request may sit out a database's lock or a lookup in the DNS, which commonly give up after 5 or 10 seconds.
const SLOWEST_RESPONSE: Duration = Duration::from_secs(20);

impl Reader<'_> {
    fn download(
        &mut self,
        syntax: &ConfigSyntax,
        settings: &Settings,
        import: &mut ImportSettings,
    ) -> Result<Source, Diagnostic> {
        let failed = |cause: String| Diagnostic::in_file(&syntax.spec, format!("cannot fetch the document: {cause}"));
        let mut download = Download::new(&syntax.spec, settings.timeouts.startup).map_err(failed)?;
        if let Some(section) = syntax.sut.as_ref().filter(|own| own.url.is_some()) {
            let wire = super::wire::of_spec(Wire::default(), &Spec::from_yaml(ANY_SERVICE)?)?;
            let mut own = Settings { wire, ..settings.clone() };
            if let Sut::Socket(target) = self.sut(section, &Spec::from_yaml(ANY_SERVICE)?, &mut own)? {
                download.share(target, &own.wire.service);
            }
        }
        let source = download.document(&syntax.spec).map_err(failed)?;
        joust_spec::require_openapi(&source)?;
        import.neighbours = Some(download.neighbours());
        Ok(source)
    }

    /// `given` is its text, if that is at hand.
    pub(super) fn load(
        &mut self,
        syntax: &ConfigSyntax,
        given: Option<Source>,
        flags: &ImportArgs,
        settings: &Settings,
    ) -> Result<Spec, Diagnostic> {
        let mut import = self.import(&syntax.import, flags)?;
        let path = self.path(&syntax.spec);
        let source = match given {
            Some(source) => source,
            None if is_url(&syntax.spec) => self.download(syntax, settings, &mut import)?,
            None if path.exists() => Source::read(&path)?,
            None => {
                let error = self.source.error(&syntax.spec.node, format!("there is no file {}", path.display()));
                return Err(error.help("paths are relative to the configuration"));
            }
        };
        let is_imported =
            path.extension().is_some_and(|end| ["aut", "dot", "gv"].iter().any(|kind| end.eq_ignore_ascii_case(kind)));
        let clients = match &syntax.clients {
            Some(count) if is_imported => {
                return Err(self.source.error(&count.node, "`clients` goes with a specification in YAML"));
            }
            Some(count) if !(1..=64).contains(&count.value) => {
                return Err(self.source.error(&count.node, "there can be 1 to 64 clients"));
            }
            count => count.as_deref().copied(),
        };
        let oracle = if syntax.reference.is_some() { Oracle::Reference } else { Oracle::Specification };
        let mut spec = Spec::variant_from(source, &import, Variant { clients, oracle })?;
        for rule in &syntax.disable.0 {
            spec = spec.without_rule(rule).map_err(|cause| self.source.error_with_help(&rule.node, &cause))?;
        }
        for rule in &flags.disable {
            spec = spec.without_rule(rule).map_err(|cause| {
                let (message, help) = cause.split_once('\n').unwrap_or((&cause, ""));
                Diagnostic::in_file("--disable", message).help(help)
            })?;
        }
        Ok(spec)
    }
}

/// With no guards to go by, the search needs more inputs.
pub(super) fn suit_bare_inputs(syntax: &ConfigSyntax, settings: &mut Settings) {
    limit_by_default(syntax, BARE_INPUTS, settings);
}

fn limit_by_default(syntax: &ConfigSyntax, inputs: u64, settings: &mut Settings) {
    if !syntax.limits.ends_run() {
        settings.limits.steps = None;
        settings.limits.inputs = Some(inputs);
    }
}

/// The defaults for a specification with operations.
pub(super) fn suit_operations(syntax: &ConfigSyntax, timing: &TimingArgs, settings: &mut Settings) {
    if syntax.timeouts.response.is_none() && timing.response.is_none() {
        settings.timeouts.response = settings.timeouts.response.max(SLOWEST_RESPONSE);
    }
    limit_by_default(syntax, REQUESTS, settings);
    if syntax.limits.message.is_none() {
        settings.wire.max_message = LONGEST_RESPONSE;
    }
    // Without it, some frameworks answer with pages and redirects.
    settings.wire.service.headers.insert("Accept".to_owned(), "application/json".to_owned());
}
