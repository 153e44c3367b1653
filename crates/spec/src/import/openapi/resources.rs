//! Finding the resources and their nesting from the paths and the schemas.
//!
//! A resource is something that Joust can create with nothing but its own items in the path. Its items are at a
//! path that ends in a parameter, mostly one segment below the create.

use indexmap::IndexSet;
use joust_model::api::{Role, fields::has_word};

use super::{
    endpoints::{Binding, Endpoint},
    fields::{Fields, main_variant, may_be_list},
    harm,
    keys::Evidence,
    names,
};
use crate::schema::Library;

const HOLE: &str = "{}";
/// A key that a client chooses from fewer numbers may well be taken.
const ENOUGH_NUMBERS: f64 = 1e9;

pub(super) struct Resource {
    pub name: String,
    /// Of the name, before it was made unique.
    pub noun: String,
    pub keys: Vec<String>,
    pub read_only: Vec<String>,
    /// The field in which an item shows its own address.
    pub url: Option<String>,
    /// The segments of the path of its items before their key, and how many the key has. It has none if there is no such path.
    collection: Vec<String>,
    key_length: usize,
}

impl Resource {
    fn item_path(&self) -> Option<Vec<String>> {
        (self.key_length > 0)
            .then(|| self.collection.iter().cloned().chain(vec![HOLE.to_owned(); self.key_length]).collect())
    }

    /// Whether an operation can create it with no other item.
    pub(super) fn is_top_level(&self) -> bool {
        self.collection.iter().all(|segment| !segment.contains(HOLE))
    }
}

/// `{id}.json` is a key like `{id}`.
fn shape_of(endpoint: &Endpoint) -> Vec<String> {
    let plain = |segment: String| match segment.strip_suffix(".json").unwrap_or(&segment) {
        "" => segment,
        stem => stem.to_owned(),
    };
    endpoint.segments().into_iter().map(plain).collect()
}

fn holes(shape: &[String]) -> usize {
    shape.iter().map(|segment| segment.matches(HOLE).count()).sum()
}

struct Finder<'f> {
    endpoints: &'f mut Vec<Endpoint>,
    shapes: Vec<Vec<String>>,
    library: &'f Library,
    resources: Vec<Resource>,
    taken: IndexSet<String>,
}

/// Gives the endpoints their roles and binds their parameters. One that creates by PUT and also replaces becomes two.
pub(super) fn find(endpoints: &mut Vec<Endpoint>, library: &Library) -> Vec<Resource> {
    let shapes: Vec<_> = endpoints.iter().map(shape_of).collect();
    let mut item_paths: Vec<_> = IndexSet::<&Vec<String>>::from_iter(&shapes).into_iter().cloned().collect();
    item_paths.retain(|shape| shape.last().is_some_and(|last| last == HOLE));
    item_paths.sort_by_key(Vec::len);
    let mut finder = Finder { endpoints, shapes, library, resources: Vec::new(), taken: IndexSet::new() };
    // A parent may have the longer path, as a project has beside `/tasks/{id}`.
    loop {
        let before = item_paths.len();
        item_paths.retain(|path| !finder.add_with_items(path));
        if item_paths.len() == before {
            break;
        }
    }
    (0..finder.endpoints.len()).for_each(|index| finder.add_further_create(index));
    (0..finder.endpoints.len()).for_each(|index| finder.add_without_items(index));
    (0..finder.endpoints.len()).for_each(|index| finder.add_list(index));
    (0..finder.endpoints.len()).for_each(|index| finder.bind_by_name(index));
    finder.resources
}

impl Finder<'_> {
    fn at(&self, method: &str, shape: &[String]) -> Option<usize> {
        (0..self.shapes.len()).find(|&index| self.endpoints[index].method == method && self.shapes[index] == shape)
    }

    /// Whether its first so many parameters are all keys of Joust's own items.
    fn is_owned(&self, index: usize, parameters: usize) -> bool {
        self.endpoints[index].in_path.iter().take(parameters).all(|own| own.1 != Binding::Free)
    }

    fn can_create(&self, index: usize) -> bool {
        let endpoint = &self.endpoints[index];
        let is_batch = endpoint.success().is_some_and(|own| main_variant(self.library, own).kind() == "array");
        endpoint.method == "POST"
            && endpoint.role.is_none()
            && self.is_owned(index, usize::MAX)
            && !is_batch
            && !harm::is_command(endpoint)
    }

    /// Whether a POST elsewhere makes the items at this path, as `/projects/{id}/tasks` does those at `/tasks/{id}`.
    fn creates_from_afar(&self, index: usize, collection: &[String], item_path: &[String]) -> bool {
        let shape = &self.shapes[index];
        let has_own_items = self
            .shapes
            .iter()
            .any(|own| own.len() == shape.len() + 1 && own.starts_with(shape) && own[shape.len()] == HOLE);
        let read = self.at("GET", item_path).and_then(|read| self.endpoints[read].success());
        let is_same_item = read.is_some() && read == self.endpoints[index].success();
        // The path of an item has to follow from that of its create.
        let parents = collection.iter().rposition(|segment| segment == HOLE).map_or(0, |last| last + 1);
        shape.last() == collection.last()
            && !has_own_items
            && is_same_item
            && shape.starts_with(&collection[..parents])
            && self.can_create(index)
    }

    /// A PUT of a key that no one else has can only create.
    fn creates_by_key(&self, item_path: &[String], has_post: bool) -> Option<usize> {
        let index = self.at("PUT", item_path)?;
        let endpoint = &self.endpoints[index];
        let (key, parents) = endpoint.in_path.split_last()?;
        let flat = main_variant(self.library, &key.0.schema);
        let is_roomy = match flat.kind() {
            "integer" => flat.number("maximum").is_none_or(|most| most >= ENOUGH_NUMBERS) && endpoint.has_status("201"),
            _ => {
                flat.get("enum").is_none()
                    && flat.size("maxLength").is_none_or(|most| most >= joust_model::api::markers::LENGTH)
            }
        };
        let has_others = self.at("GET", item_path).or(self.at("DELETE", item_path)).is_some();
        let is_likely = endpoint.has_status("201") || (!has_post && endpoint.body.is_some());
        // It is a second path to the items of another collection, as `/users/by-name/{name}` is.
        let before = item_path.iter().nth_back(1).map_or("", String::as_str);
        let is_alias = has_word(before, &["by"]) || before == key.0.name;
        (is_roomy && !is_alias && has_others && is_likely && self.is_owned(index, parents.len())).then_some(index)
    }

    /// Tells whether the items at this path are a resource now.
    fn add_with_items(&mut self, item_path: &[String]) -> bool {
        let trailing = item_path.iter().rev().take_while(|segment| *segment == HOLE).count();
        let is_below_item = self.shapes.iter().any(|own| own[..] == item_path[..item_path.len() - 1]) && trailing > 1;
        let key_length = if is_below_item { 1 } else { trailing };
        let collection = &item_path[..item_path.len() - key_length];
        let Some(any) = self.shapes.iter().position(|own| own == item_path) else { return false };
        if is_below_item || !self.is_owned(any, holes(collection)) {
            return false;
        }
        let beside = ["", "new", "create", "add"]
            .map(|word| [collection, &[word.to_owned()][..usize::from(!word.is_empty())]].concat());
        let direct = beside.iter().filter_map(|shape| self.at("POST", shape)).find(|&index| self.can_create(index));
        let post = direct
            .or_else(|| (0..self.shapes.len()).find(|&index| self.creates_from_afar(index, collection, item_path)));
        let put = if key_length == 1 { self.creates_by_key(item_path, post.is_some()) } else { None };
        let Some(create) = post.or(put) else { return false };
        let Some(resource) = self.add(collection, key_length, create, Some(any)) else { return false };
        if let Some(put) = put {
            let mut creating = Endpoint { role: Some((Role::Creates, resource)), ..self.endpoints[put].clone() };
            creating.in_path.last_mut().into_iter().for_each(|key| key.1 = Binding::NewKey);
            self.endpoints.push(creating);
            self.shapes.push(Vec::new());
        }
        post.into_iter().for_each(|post| self.endpoints[post].role = Some((Role::Creates, resource)));
        for (endpoint, shape) in self.endpoints.iter_mut().zip(&self.shapes).filter(|own| own.1.starts_with(item_path))
        {
            let own = endpoint.in_path.iter_mut().skip(holes(collection)).take(key_length);
            own.zip([Binding::Item(resource), Binding::Rest]).for_each(|(parameter, binding)| parameter.1 = binding);
            let is_patch_list =
                endpoint.body.as_ref().is_some_and(|body| main_variant(self.library, &body.schema).kind() != "object");
            endpoint.role = match endpoint.method.as_str() {
                _ if shape.len() > item_path.len() => continue,
                "GET" => Some((Role::Reads, resource)),
                "DELETE" => Some((Role::Deletes, resource)),
                _ if is_patch_list || endpoint.body.is_none() => None,
                "PATCH" => Some((Role::Updates, resource)),
                "PUT" => Some((Role::Replaces, resource)),
                _ => None,
            };
        }
        true
    }

    /// `of_item` is any endpoint at the path of its items.
    fn add(
        &mut self,
        collection: &[String],
        key_length: usize,
        create: usize,
        of_item: Option<usize>,
    ) -> Option<usize> {
        let plural = collection.iter().rfind(|segment| !segment.contains(HOLE)).map_or("item", String::as_str);
        let key = of_item.and_then(|index| self.endpoints[index].in_path.last());
        let noun = names::noun(&names::identifier(plural), key.map_or("", |key| &key.0.name));
        let read = of_item.and_then(|index| self.at("GET", &self.shapes[index]));
        let fields = |schema: Option<&serde_json::Value>| {
            schema.map(|own| Fields::of(self.library, own, &noun)).unwrap_or_default()
        };
        let echoed = fields(self.endpoints[create].success());
        let of_read = fields(read.and_then(|read| self.endpoints[read].success()));
        let shown = if of_read.properties.len() > echoed.properties.len() { of_read } else { echoed };
        let sent = fields(self.endpoints[create].body.as_ref().map(|body| &body.schema));
        let parameters = of_item.iter().flat_map(|&index| &self.endpoints[index].in_path).skip(holes(collection));
        let evidence = Evidence { library: self.library, resource: &noun, shown: &shown, sent: &sent };
        let keys = evidence.keys(&Vec::from_iter(parameters.map(|own| &own.0)));
        if keys.is_empty() {
            return None;
        }
        let read_only = shown.properties.iter().chain(&sent.properties).filter(|own| own.is_read_only);
        let read_only = IndexSet::<String>::from_iter(read_only.map(|own| own.name.clone())).into_iter().collect();
        // The hooks of a repository are not those of a user.
        let owner = collection.iter().rev().filter(|segment| !segment.contains(HOLE)).nth(1);
        let plain = names::variable(&noun);
        let long = owner.map(|owner| names::variable(&format!("{}_{noun}", names::singular(owner))));
        let wanted = if self.taken.contains(&plain) { long.unwrap_or(plain) } else { plain };
        let name = names::unique(&wanted, &mut self.taken);
        let url = ["url", "href", "self"].iter().find_map(|name| Some(shown.find(name)?.name.clone()));
        self.resources.push(Resource { name, noun, keys, read_only, url, collection: collection.to_vec(), key_length });
        Some(self.resources.len() - 1)
    }

    fn add_further_create(&mut self, index: usize) {
        let makes =
            |own: &Resource| own.item_path().is_some_and(|path| self.creates_from_afar(index, &own.collection, &path));
        if let Some(resource) = self.resources.iter().position(makes) {
            self.endpoints[index].role = Some((Role::Creates, resource));
        }
    }

    /// A POST that adds to a list, or that says that it creates, though the items have no path.
    fn add_without_items(&mut self, index: usize) {
        let shape = self.shapes[index].clone();
        let endpoint = &self.endpoints[index];
        let takes_object =
            endpoint.body.as_ref().is_some_and(|body| main_variant(self.library, &body.schema).kind() == "object");
        let is_plural = shape.last().is_some_and(|last| names::singular(last) != *last);
        let has_list =
            self.at("GET", &shape).is_some_and(|list| may_be_list(self.library, self.endpoints[list].success()));
        let is_of_user =
            shape.iter().any(|segment| has_word(segment, &["user", "me", "self", "account", "admin", "settings"]));
        let is_create = is_plural && !is_of_user && (has_list || endpoint.has_status("201"));
        if is_create && takes_object && self.can_create(index) {
            self.endpoints[index].role = self.add(&shape, 0, index, None).map(|resource| (Role::Creates, resource));
        }
    }

    fn add_list(&mut self, index: usize) {
        let endpoint = &self.endpoints[index];
        let shape = &self.shapes[index];
        if endpoint.method != "GET"
            || !self.is_owned(index, usize::MAX)
            || !may_be_list(self.library, endpoint.success())
        {
            return;
        }
        let created =
            self.at("POST", shape).and_then(|post| self.endpoints[post].role).filter(|own| own.0 == Role::Creates);
        let resource =
            created.map(|own| own.1).or_else(|| self.resources.iter().position(|own| own.collection == *shape));
        self.endpoints[index].role = endpoint.role.or(resource.map(|resource| (Role::Lists, resource)));
    }

    /// A read may name an item by another path, as `/users/{name}` does one that is made at `/admin/users`.
    fn bind_by_name(&mut self, index: usize) {
        let shape = &self.shapes[index];
        let Some(first) = shape.iter().position(|segment| segment == HOLE).filter(|&first| first > 0) else { return };
        let is_alike =
            |own: &Resource| own.is_top_level() && own.key_length == 1 && own.collection.last() == shape.get(first - 1);
        let endpoint = &mut self.endpoints[index];
        if endpoint.is_safe() && holes(&shape[..first]) == 0 && endpoint.in_path[0].1 == Binding::Free {
            endpoint.in_path[0].1 = self.resources.iter().position(is_alike).map_or(Binding::Free, Binding::Item);
        }
    }
}
