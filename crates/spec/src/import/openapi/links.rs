//! The fields of a body that hold the key of an item.

use joust_model::api::{Role, fields::folded};

use super::{
    endpoints::{Binding, Endpoint},
    fields::{Fields, Property, main_variant},
    resources::Resource,
};
use crate::schema::Library;

/// The resource whose key a field of an item of `resource` holds, by its name.
fn target(field: &Property, endpoint: &Endpoint, resource: usize, resources: &[Resource]) -> Option<usize> {
    let name = folded(&field.name);
    let is_own_noun = name == folded(&resources[resource].noun);
    let refers_to = |own: &Resource| {
        (name == folded(&own.noun) && !is_own_noun) || name == folded(&format!("{}{}", own.noun, own.keys[0]))
    };
    let in_path = |index: usize| endpoint.in_path.iter().any(|own| own.1 == Binding::Item(index));
    // A link has to be made before the item, which rules out a cycle.
    let can_link = |index: usize| in_path(index) || (index != resource && resources[index].is_top_level());
    (0..resources.len()).find(|&index| refers_to(&resources[index]) && can_link(index))
}

/// Sets the links that each endpoint needs. A create with optional ones becomes two: without them, and with them.
pub(super) fn find(endpoints: &mut Vec<Endpoint>, resources: &[Resource], library: &Library) {
    let mut further = Vec::new();
    for endpoint in endpoints.iter_mut() {
        let Some(((role, resource), body)) = endpoint.role.zip(endpoint.body.as_ref()) else { continue };
        let mut fields = Fields::of(library, &body.schema, &resources[resource].noun).properties;
        fields.retain(|own| !own.is_read_only && matches!(&*own.kind, "string" | "integer"));
        let mut optional = Vec::new();
        for field in fields {
            let is_own_key = role != Role::Creates && folded(&resources[resource].keys[0]) == folded(&field.name);
            let schema = main_variant(library, &field.schema);
            let is_word = schema.get("enum").is_some();
            let is_url = matches!(schema.text("format"), Some("uri" | "url"));
            let written = |target: usize| match &resources[target] {
                Resource { name, url: Some(url), .. } if is_url => format!("{name}.{url}"),
                other => other.name.clone(),
            };
            match target(&field, endpoint, resource, resources) {
                _ if is_own_key && (field.is_required || role == Role::Replaces) => {
                    endpoint.links.push((field.name, written(resource)));
                }
                _ if is_word => {}
                Some(target) if field.is_required => endpoint.links.push((field.name, written(target))),
                Some(target) if role == Role::Creates && resources[target].is_top_level() => {
                    optional.push((field.name, written(target)));
                }
                _ => {}
            }
        }
        if !optional.is_empty() {
            let suffix = format!("_with_{}", optional[0].1.split('.').next().unwrap_or_default());
            further.push(Endpoint { links: [&endpoint.links[..], &optional].concat(), suffix, ..endpoint.clone() });
        }
    }
    endpoints.append(&mut further);
}
