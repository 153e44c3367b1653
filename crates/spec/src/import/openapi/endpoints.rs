//! The operations of a document, in one form for all versions.

use joust_model::api::{Credential, Role};
use serde_json::{Map, Value as Json, json};

use super::{
    Selection,
    document::{Document, Version},
    schemas::Schemas,
};
use crate::data::http::{Status, is_token};

const METHODS: [&str; 6] = ["get", "head", "post", "put", "patch", "delete"];
/// A client sets these by itself, or has them from its configuration.
const OWN_HEADERS: [&str; 6] =
    ["accept", "content-type", "authorization", "host", "content-length", "transfer-encoding"];

#[derive(Clone)]
pub(super) struct Parameter {
    pub name: String,
    pub schema: Json,
    pub is_required: bool,
    pub description: String,
}

/// The key of an input that writes a body.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Encoding {
    Json,
    Form,
    Multipart,
    Text,
}

#[derive(Clone)]
pub(super) struct Body {
    pub encoding: Encoding,
    pub media: String,
    pub schema: Json,
}

/// What a parameter in a path stands for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Binding {
    Free,
    /// The key of an item of this resource.
    Item(usize),
    /// A further segment of the key before it.
    Rest,
    /// The key of the item that the operation creates.
    NewKey,
}

#[derive(Clone)]
pub(super) struct Endpoint {
    pub method: String,
    pub path: String,
    pub id: Option<String>,
    /// In the order of the path.
    pub in_path: Vec<(Parameter, Binding)>,
    pub query: Vec<Parameter>,
    /// Those that are required.
    pub headers: Vec<Parameter>,
    pub body: Option<Body>,
    pub responses: Vec<(String, Option<Json>)>,
    pub credential: Credential,
    /// With the index of the resource.
    pub role: Option<(Role, usize)>,
    /// The fields of its body that refer to an item, each with what `with` says of it.
    pub links: Vec<(String, String)>,
    /// What its name ends in, if it is a second form of another.
    pub suffix: String,
}

impl Endpoint {
    /// Those of its path, with `{}` for each parameter.
    pub(super) fn segments(&self) -> Vec<String> {
        let blank = self
            .in_path
            .iter()
            .fold(self.path.clone(), |path, own| path.replacen(&format!("{{{}}}", own.0.name), "{}", 1));
        // `{id}:cancel` is a method of an item.
        blank.replace("{}:", "{}/:").split('/').filter(|segment| !segment.is_empty()).map(str::to_owned).collect()
    }

    pub(super) fn is_safe(&self) -> bool {
        matches!(self.method.as_str(), "GET" | "HEAD")
    }

    pub(super) fn has_status(&self, status: &str) -> bool {
        self.responses.iter().any(|own| own.0 == status)
    }

    pub(super) fn success(&self) -> Option<&Json> {
        self.responses.iter().filter(|own| own.0.starts_with('2')).find_map(|own| own.1.as_ref())
    }
}

fn members(json: &Json) -> impl Iterator<Item = (&String, &Json)> {
    json.as_object().into_iter().flatten()
}

fn items(json: &Json) -> &[Json] {
    json.as_array().map_or(&[], Vec::as_slice)
}

fn is_json(media: &str) -> bool {
    let essence = media.split(';').next().unwrap_or_default().trim();
    essence.ends_with("json") || essence == "*/*"
}

/// Each method and path.
pub(super) fn all(document: &Document) -> Vec<(String, &str)> {
    let mut found = Vec::new();
    for (path, item) in members(&document.root()["paths"]) {
        let methods =
            METHODS.iter().filter(|method| document.resolve(item).is_ok_and(|item| item.get(method).is_some()));
        found.extend(methods.map(|method| (method.to_uppercase(), path.as_str())));
    }
    found
}

/// Those that can be used, and the others with the reason.
pub(super) fn read(
    document: &Document,
    schemas: &mut Schemas<'_>,
    selection: &Selection,
) -> (Vec<Endpoint>, Vec<String>) {
    let paths = || members(&document.root()["paths"]).filter(|own| !own.0.starts_with("x-"));
    let mut operations = paths().flat_map(|own| members(own.1));
    let marks_public = operations.any(|own| own.1["security"].as_array().is_some_and(Vec::is_empty));
    let mut reader = Reader { document, schemas, marks_public };
    let mut endpoints = Vec::new();
    let mut left_out = Vec::new();
    for (path, item) in paths() {
        let item = match document.resolve(item) {
            Ok(item) => item,
            Err(cause) => {
                left_out.push(format!("{path}: {cause}"));
                continue;
            }
        };
        for (method, operation) in METHODS.iter().filter_map(|method| Some((method.to_uppercase(), item.get(method)?)))
        {
            if selection.takes(&method, path) {
                match reader.endpoint(&method, path, item, operation) {
                    Ok(endpoint) => endpoints.push(endpoint),
                    Err(cause) => left_out.push(format!("{method} {path}: {cause}")),
                }
            }
        }
    }
    (endpoints, left_out)
}

struct Reader<'r, 'd> {
    document: &'r Document,
    schemas: &'r mut Schemas<'d>,
    /// Some operation says that it needs no credential, so the others have been thought about.
    marks_public: bool,
}

/// The names between braces, if the path is well formed.
fn names_in(path: &str) -> Option<Vec<&str>> {
    let mut pieces = path.split('{');
    let is_plain = |text: &str| !text.contains(|c: char| "}?#".contains(c) || c.is_control());
    pieces.next().filter(|start| start.starts_with('/') && is_plain(start))?;
    pieces.map(|piece| piece.split_once('}').filter(|own| is_plain(own.1)).map(|own| own.0)).collect()
}

impl<'r> Reader<'r, '_> {
    fn endpoint(&mut self, method: &str, path: &str, item: &'r Json, operation: &'r Json) -> Result<Endpoint, String> {
        if !operation.is_object() {
            return Err("it is not described".to_owned());
        }
        let mut written = indexmap::IndexMap::new();
        for parameter in items(&item["parameters"]).iter().chain(items(&operation["parameters"])) {
            let parameter = self.document.resolve(parameter)?;
            written.extend(parameter["in"].as_str().zip(parameter["name"].as_str()).map(|key| (key, parameter)));
        }
        let mut placed = |place: &str| -> Vec<Parameter> {
            written.iter().filter(|own| own.0.0 == place).map(|(key, own)| self.parameter(key.1, own)).collect()
        };
        let [declared, query, mut headers, form] = ["path", "query", "header", "formData"].map(&mut placed);
        headers
            .retain(|own| own.is_required && is_token(&own.name) && !OWN_HEADERS.contains(&&*own.name.to_lowercase()));
        let in_path = names_in(path).ok_or("this is not a path")?.into_iter().map(|name| {
            let plain = Parameter {
                name: name.to_owned(),
                schema: json!({"type": "string"}),
                is_required: true,
                description: String::new(),
            };
            (declared.iter().find(|own| own.name == name).cloned().unwrap_or(plain), Binding::Free)
        });
        let in_body = written.iter().find(|own| own.0.0 == "body").map(|own| *own.1);
        let body = match self.document.version {
            _ if matches!(method, "GET" | "HEAD") => None,
            Version::Swagger => self.swagger_body(operation, in_body, form)?,
            Version::OpenApi => self.request_body(&operation["requestBody"])?,
        };
        let responses = self.responses(operation)?;
        let mut endpoint = Endpoint {
            method: method.to_owned(),
            path: path.to_owned(),
            id: operation["operationId"].as_str().map(str::to_owned),
            in_path: in_path.collect(),
            query,
            headers,
            body,
            responses,
            credential: Credential::Optional,
            role: None,
            links: Vec::new(),
            suffix: String::new(),
        };
        endpoint.credential = self.credential(operation, &endpoint);
        Ok(endpoint)
    }

    fn parameter(&mut self, name: &str, written: &Json) -> Parameter {
        let in_content = members(&written["content"]).find_map(|own| own.1.get("schema"));
        let mut schema = self.schemas.convert(written.get("schema").or(in_content).unwrap_or(written));
        if let Some(own) = schema.as_object_mut() {
            if written["type"] == "file" {
                own.insert("format".to_owned(), json!("binary"));
            }
            if let Some(example) = written.get("example").filter(|own| !own.is_object()) {
                own.insert("examples".to_owned(), json!([example]));
            }
            // One item is written alike in every style.
            let is_repeated = written["collectionFormat"] == "multi"
                || (written.get("schema").is_some() && written["explode"] != false);
            if !is_repeated && own.get("type").is_some_and(|kind| kind == "array") {
                own.insert("maxItems".to_owned(), json!(1));
            }
        }
        let description = written["description"].as_str().unwrap_or_default().to_owned();
        Parameter { name: name.to_owned(), schema, is_required: written["required"] == true, description }
    }

    fn body(&mut self, media: &str, schema: &Json) -> Result<Option<Body>, String> {
        self.document.resolve(schema)?;
        let encoding = match media.split(';').next().unwrap_or_default().trim() {
            _ if media.contains(char::is_control) || media.contains("{{") => return Ok(None),
            _ if is_json(media) => Encoding::Json,
            "application/x-www-form-urlencoded" => Encoding::Form,
            "multipart/form-data" => Encoding::Multipart,
            "text/plain" | "application/octet-stream" => Encoding::Text,
            _ => return Ok(None),
        };
        let schema = match encoding {
            Encoding::Text => json!({"type": "string"}),
            _ if schema.is_object() => self.schemas.convert(schema),
            _ => json!({"type": "object"}),
        };
        Ok(Some(Body { encoding, media: media.to_owned(), schema }))
    }

    fn request_body(&mut self, written: &'r Json) -> Result<Option<Body>, String> {
        let written = self.document.resolve(written)?;
        let mut kinds: Vec<_> = members(&written["content"]).collect();
        kinds.sort_by_key(|own| (own.0.contains("json-patch"), !is_json(own.0), own.0.len()));
        for (media, content) in &kinds {
            if let Some(body) = self.body(media, &content["schema"])? {
                return Ok(Some(body));
            }
        }
        match kinds.first() {
            Some((media, _)) if written["required"] == true => Err(format!("Joust writes no body of the type {media}")),
            _ => Ok(None),
        }
    }

    fn media_types(&self, operation: &'r Json, key: &str) -> Vec<&'r str> {
        items(operation.get(key).unwrap_or(&self.document.root()[key])).iter().filter_map(Json::as_str).collect()
    }

    fn swagger_body(
        &mut self,
        operation: &'r Json,
        written: Option<&Json>,
        form: Vec<Parameter>,
    ) -> Result<Option<Body>, String> {
        let consumes = self.media_types(operation, "consumes");
        if let Some(written) = written {
            let media =
                consumes.iter().find(|media| is_json(media)).or(consumes.first()).unwrap_or(&"application/json");
            let body = self.body(media, &written["schema"])?;
            return body.map(Some).ok_or(format!("Joust writes no body of the type {media}"));
        }
        if form.is_empty() {
            return Ok(None);
        }
        let is_multipart =
            consumes.contains(&"multipart/form-data") || form.iter().any(|own| own.schema["format"] == "binary");
        let encoding = if is_multipart { Encoding::Multipart } else { Encoding::Form };
        Ok(Some(Body { encoding, media: String::new(), schema: object_of(&form) }))
    }

    fn responses(&mut self, operation: &'r Json) -> Result<Vec<(String, Option<Json>)>, String> {
        let produces = self.media_types(operation, "produces");
        let mut found = indexmap::IndexMap::new();
        for (status, written) in members(&operation["responses"]) {
            if status == "101" {
                return Err("it leaves HTTP".to_owned());
            }
            let response = self.document.resolve(written).unwrap_or(&Json::Null);
            let mut media = members(&response["content"]).map(|own| own.0.as_str()).chain(produces.iter().copied());
            if media.any(|media| media.starts_with("text/event-stream")) {
                return Err("its response is a stream of events, which may never end".to_owned());
            }
            let in_content =
                members(&response["content"]).filter(|own| is_json(own.0)).find_map(|own| own.1.get("schema"));
            let is_plain = produces.is_empty() || produces.iter().any(|media| is_json(media));
            let schema = if is_plain { in_content.or(response.get("schema")) } else { in_content };
            let schema = schema.filter(|own| own["format"] != "binary").map(|own| self.schemas.convert(own));
            if status == "default" || Status::parse(status).is_some() {
                found.insert(status.to_lowercase(), schema.filter(|own| *own != json!({})));
            }
        }
        Ok(found.into_iter().collect())
    }

    /// A document that asks for a credential at its top mostly means "where one is needed", so there a read may be public.
    fn credential(&self, operation: &Json, endpoint: &Endpoint) -> Credential {
        let own = operation.get("security");
        let ways = items(own.unwrap_or(&self.document.root()["security"]));
        if ways.is_empty() || ways.iter().any(|way| members(way).next().is_none()) {
            Credential::Optional
        } else if own.is_some() || self.marks_public || endpoint.has_status("401") {
            Credential::Required
        } else {
            Credential::Likely
        }
    }
}

/// The schema of a map that has these parameters.
pub(super) fn object_of(parameters: &[Parameter]) -> Json {
    let properties: Map<_, _> = parameters.iter().map(|own| (own.name.clone(), own.schema.clone())).collect();
    let required: Vec<_> = parameters.iter().filter(|own| own.is_required).map(|own| own.name.clone()).collect();
    let mut schema = json!({"type": "object", "properties": properties});
    if !required.is_empty() {
        schema["required"] = required.into();
    }
    schema
}
