//! From an OpenAPI document to the text of an ordinary specification.
//!
//! `document` reads the files, `schemas` and `endpoints` bring the three versions into one form, `resources` finds
//! what is created where, `harm` leaves out what could touch other data, `links` what refers to what,
//! and `text` writes the rest.

mod document;
mod endpoints;
mod fields;
mod harm;
mod keys;
mod links;
mod names;
mod resources;
mod schemas;
mod selection;
mod text;

#[cfg(test)]
mod tests;

use self::{document::Document, schemas::Schemas};
pub use self::{
    document::{Neighbours, is_openapi, require_openapi},
    selection::Selection,
};
use super::ImportSettings;
use crate::{Diagnostic, Source};

/// The specification that a document stands for.
pub struct Derived {
    pub text: String,
    /// The operations and other parts that are not in it, each with the reason.
    pub left_out: Vec<String>,
    /// The path of the document's first server, with no slash at its end.
    pub base_path: String,
}

pub fn derive(source: &Source, settings: &ImportSettings) -> Result<Derived, Diagnostic> {
    let document = Document::read(source, settings.neighbours.as_ref())?;
    let mut schemas = Schemas::new(&document);
    let (mut endpoints, mut left_out) = endpoints::read(&document, &mut schemas, &settings.selection);
    let wrong = |message: String| Diagnostic::in_file(source.name(), message);
    if let Some(pattern) = settings.selection.unused(&endpoints::all(&document)) {
        return Err(wrong(format!("no operation fits `{pattern}`"))
            .help("write a path as the document does, with or without its method"));
    }
    let (library, unusable) = schemas.finish();
    let resources = resources::find(&mut endpoints, &library);
    endpoints.retain(|endpoint| match harm::of(endpoint, &resources) {
        Some(harm) if !settings.selection.allows(&endpoint.method, &endpoint.path) => {
            left_out.push(format!("{} {}: {harm}", endpoint.method, endpoint.path));
            false
        }
        _ => true,
    });
    links::find(&mut endpoints, &resources, &library);
    left_out.extend(unusable);
    if endpoints.is_empty() {
        let error = wrong("the document has no operation that Joust can test".to_owned());
        return Err(left_out.iter().take(5).fold(error, |error, reason| error.help(format!("left out: {reason}"))));
    }
    let text = text::specification(&document, &endpoints, &resources, &library, &left_out);
    Ok(Derived { text, left_out, base_path: document.base_path() })
}
