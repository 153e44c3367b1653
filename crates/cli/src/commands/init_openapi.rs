//! `joust init --openapi`: the specification that a document stands for, and a configuration for its service.

use joust_executor::Timeouts;
use joust_model::count;
use joust_spec::{Diagnostic, ImportSettings, Source, Spec};

use crate::{
    args::InitArgs,
    config::download::{Download, is_url},
};

/// Where a service mostly is while it is being written. The document's own servers may be in production.
const LIKELY_ORIGIN: &str = "http://127.0.0.1:8000";

pub(super) struct Files {
    pub config: String,
    pub spec: String,
    /// What the specification has, in words.
    pub contents: String,
}

pub(super) fn files(document: &str, args: &InitArgs) -> Result<Files, Diagnostic> {
    let mut import = ImportSettings { selection: args.selection.to_selection(), ..ImportSettings::default() };
    let mut origin = LIKELY_ORIGIN.to_owned();
    let source = if is_url(document) {
        let failed = |cause: String| Diagnostic::in_file(document, format!("cannot fetch the document: {cause}"));
        let mut download = Download::new(document, Timeouts::default().startup).map_err(failed)?;
        download.add_headers(&args.header).map_err(failed)?;
        origin = download.origin();
        import.neighbours = Some(download.clone().neighbours());
        download.document(document).map_err(failed)?
    } else {
        Source::read(document.as_ref())?
    };
    let derived = joust_spec::derive(&source, &import)?;
    let spec = Spec::from_yaml(&derived.text)?;
    let [operations, resources] =
        spec.outline().api.as_ref().map_or([0, 0], |api| [api.operations.len(), api.resources.len()]);
    let mut contents = format!("{} on {}", count(operations, "operation"), count(resources, "resource"));
    if !derived.left_out.is_empty() {
        contents += &format!(", and at its end lists {} left out", count(derived.left_out.len(), "part"));
    }
    let url = args.url.clone().unwrap_or(origin + &derived.base_path);
    let quoted = |text: &str| serde_json::Value::from(text).to_string();
    let lines = args.header.iter().map(|line| crate::config::web::without_secret(line));
    let headers =
        lines.filter_map(|line| line.split_once(':').map(|(name, value)| format!("{name}: {}", quoted(value.trim()))));
    let headers = match Vec::from_iter(headers).join(", ") {
        none if none.is_empty() => "# headers: {Authorization: \"Bearer ${secret:TOKEN}\"}".to_owned(),
        given => format!("headers: {{{given}}}"),
    };
    let config = format!(
        "# A run writes to this service: Joust creates items, and changes and deletes only those.\n\
         spec: spec.yaml\n\
         sut:\n  url: {}   # with its base path\n  {headers}\n  # rate: 50/s\n\
         # disable: [schema]   # a failure tells what switches its rule off\n",
        quoted(&url)
    );
    Ok(Files { config, spec: derived.text, contents })
}
