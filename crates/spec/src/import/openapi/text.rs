//! The derived specification as YAML, for a person to read and add to.

use std::fmt::Write;

use indexmap::IndexSet;
use joust_model::{
    api::{
        Credential, Role, Rule,
        fields::{folded, has_word},
        markers,
    },
    printable,
};
use serde_json::{Map, Value as Json, json};

use super::{
    document::Document,
    endpoints::{Binding, Body, Encoding, Endpoint, Parameter, object_of},
    fields::{Fields, main_variant, properties},
    harm, names,
    resources::Resource,
};
use crate::schema::{Library, PREFIX};

const INTRODUCTION: &str = "\
# Derived from an OpenAPI document. Each input with `responses` is an operation: Joust holds its response to the
# schemas and to the rules of resources, and `disable: [RULE:OPERATION]` switches one off.
# A rule of your own is a guard under `states`. It sees the request's `body` and `query`, the response's `status`,
# `got` and `headers`, and in `items[NAME].fields` what was last known of an item:
#   create_order?: {reply: {response!: \"status != 201 || got.total == body.price * body.quantity\"}}
";

const SIZES: [&str; 11] =
    ["limit", "size", "pagesize", "perpage", "maxresults", "maxitems", "pagelimit", "top", "take", "count", "per"];
const OFFSETS: [&str; 5] = ["offset", "skip", "pageoffset", "startat", "start"];
const PAGES: [&str; 5] = ["page", "pagenumber", "pageno", "pagenum", "pageindex"];
const CURSORS: [&str; 10] = [
    "cursor",
    "pagetoken",
    "nexttoken",
    "continuationtoken",
    "nextcursor",
    "pagecursor",
    "after",
    "startingafter",
    "marker",
    "token",
];

fn scalar(text: &str) -> String {
    let is_word = text.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_' || c == '$')
        && text.chars().all(|c| c.is_ascii_alphanumeric() || "_-./$".contains(c));
    if is_word && !["true", "false", "null"].contains(&&*text.to_lowercase()) {
        return text.to_owned();
    }
    let escaped = |c: char| match c {
        '"' | '\\' => format!("\\{c}"),
        _ if printable(&c.to_string()) == c.to_string() => c.to_string(),
        _ => format!("\\u{:04x}", c as u32),
    };
    format!("\"{}\"", String::from_iter(text.chars().map(escaped)))
}

/// On one line, with the type of a schema first.
fn flow(json: &Json) -> String {
    match json {
        Json::String(text) => scalar(text),
        Json::Array(items) => format!("[{}]", Vec::from_iter(items.iter().map(flow)).join(", ")),
        Json::Object(members) => {
            let mut members: Vec<_> = members.iter().collect();
            members.sort_by_key(|member| member.0 != "type");
            format!(
                "{{{}}}",
                Vec::from_iter(members.iter().map(|own| format!("{}: {}", scalar(own.0), flow(own.1)))).join(", ")
            )
        }
        other => other.to_string(),
    }
}

/// A schema with a line for each of its properties.
fn block(name: &str, schema: &Json, out: &mut String) {
    let Some((keywords, properties)) =
        schema.as_object().zip(schema["properties"].as_object().filter(|own| !own.is_empty()))
    else {
        _ = writeln!(out, "  {}: {}", scalar(name), flow(schema));
        return;
    };
    _ = writeln!(out, "  {}:", scalar(name));
    for (keyword, value) in keywords.iter().filter(|own| own.0 != "properties") {
        _ = writeln!(out, "    {}: {}", scalar(keyword), flow(value));
    }
    out.push_str("    properties:\n");
    properties.iter().for_each(|(name, own)| _ = writeln!(out, "      {}: {}", scalar(name), flow(own)));
}

fn role_words(role: Role) -> [&'static str; 2] {
    match role {
        Role::Creates => ["creates", "create"],
        Role::Reads => ["reads", "read"],
        Role::Lists => ["lists", "list"],
        Role::Updates => ["updates", "update"],
        Role::Replaces => ["replaces", "replace"],
        Role::Deletes => ["deletes", "delete"],
    }
}

fn ignores_parent(endpoint: &Endpoint) -> bool {
    endpoint.role.is_some() && endpoint.in_path.iter().any(|own| has_word(&own.0.description, &["ignored", "unused"]))
}

struct Writer<'w> {
    resources: &'w [Resource],
    library: &'w Library,
    /// The schemas that get a name here, since they are long and may come again.
    named: Map<String, Json>,
    schema_names: IndexSet<String>,
    /// The names in `library` that the inputs refer to.
    used: IndexSet<String>,
}

pub(super) fn specification(
    document: &Document,
    endpoints: &[Endpoint],
    resources: &[Resource],
    library: &Library,
    left_out: &[String],
) -> String {
    let schema_names = library.0.keys().cloned().collect();
    let mut writer = Writer { resources, library, named: Map::new(), schema_names, used: IndexSet::new() };
    let mut out = format!("{INTRODUCTION}name: {}\nwire: {{protocol: http}}\nclients: 2\n", scalar(document.title()));
    if document.allows_null_anywhere() {
        out.push_str("nullable: true   # Swagger 2.0 cannot say where a response has null\n");
    }
    if !resources.is_empty() {
        out.push_str("\nresources:\n");
    }
    for Resource { name, keys, read_only, .. } in resources {
        let mut keys = if let [only] = &keys[..] { json!({"key": only}) } else { json!({"key": keys}) };
        if !read_only.is_empty() {
            keys["read_only"] = json!(read_only);
        }
        _ = writeln!(out, "  {name}: {}", flow(&keys));
    }
    let mut sorted: Vec<_> = endpoints.iter().collect();
    sorted.sort_by_key(|own| own.role.map_or((usize::MAX, 0), |(role, resource)| (resource, role as usize)));
    let mut names = IndexSet::new();
    let mut inputs = String::new();
    let mut ignored = Vec::new();
    for endpoint in sorted {
        let name = names::unique(&writer.name_of(endpoint, &names), &mut names);
        ignored.extend(ignores_parent(endpoint).then(|| format!("{}:{name}", Rule::Parent.name())));
        _ = writeln!(inputs, "  {name}:");
        writer.input(&name, endpoint).iter().for_each(|(key, value)| _ = writeln!(inputs, "    {key}: {value}"));
    }
    if !ignored.is_empty() {
        _ = writeln!(out, "\ndisable: {}   # the document says that these ignore the parent", flow(&ignored.into()));
    }
    out.push_str("\ninitial: up\nstates:\n  up:\n");
    names.iter().for_each(|name| _ = writeln!(out, "    {name}?: {{reply: response!}}"));
    _ = write!(out, "\ninputs:\n{inputs}");
    let used = library.0.iter().filter(|own| writer.used.contains(own.0));
    for (index, (name, schema)) in used.chain(&writer.named).enumerate() {
        out.push_str(if index == 0 { "\nschemas:\n" } else { "" });
        block(name, schema, &mut out);
    }
    for (index, reason) in left_out.iter().enumerate() {
        _ = writeln!(out, "{}#   {}", if index == 0 { "\n# Left out:\n" } else { "" }, printable(reason));
    }
    out
}

impl Writer<'_> {
    /// By its role, unless another operation has that.
    fn name_of(&self, endpoint: &Endpoint, taken: &IndexSet<String>) -> String {
        let by_role = |(role, resource): (Role, usize)| {
            format!("{}_{}{}", role_words(role)[1], self.resources[resource].name, endpoint.suffix)
        };
        let by_path = || format!("{} {}", endpoint.method, endpoint.path);
        let free = endpoint.role.map(by_role).filter(|name| !taken.contains(name));
        free.unwrap_or_else(|| names::variable(&endpoint.id.clone().unwrap_or_else(by_path)))
    }

    /// A schema where one is expected: by its name if it has one or is long, for which `hint` is the wish.
    fn schema(&mut self, schema: &Json, hint: &str) -> String {
        const LONG: usize = 80;
        self.used.extend(self.library.reachable(schema).into_iter().map(str::to_owned));
        let name_in = |json: &Json| {
            let only = json.as_object().filter(|own| own.len() == 1)?;
            Some(scalar(only.get("$ref")?.as_str()?.strip_prefix(PREFIX)?))
        };
        let is_array = schema["type"] == "array" && schema.as_object().is_some_and(|own| own.len() == 2);
        let short = if is_array { name_in(&schema["items"]).map(|name| format!("[{name}]")) } else { name_in(schema) };
        if let Some(text) = short.or(Some(flow(schema)).filter(|text| text.len() <= LONG)) {
            return text;
        }
        let known = self.named.iter().find(|own| own.1 == schema).map(|own| own.0.clone());
        known.unwrap_or_else(|| {
            let name = names::unique(hint, &mut self.schema_names);
            self.named.insert(name.clone(), schema.clone());
            name
        })
    }

    /// The keys of one input, in the order in which they are read best.
    fn input(&mut self, name: &str, endpoint: &Endpoint) -> Vec<(&'static str, String)> {
        let mut taken: IndexSet<_> = self.resources.iter().map(|own| own.name.clone()).collect();
        let mut params = Vec::new();
        let path = self.path(endpoint, &mut taken, &mut params);
        let mut keys = vec![("request", scalar(&format!("{} {path}", endpoint.method)))];
        keys.extend(endpoint.role.map(|(role, resource)| (role_words(role)[0], self.resources[resource].name.clone())));
        // An option of a write may widen what it does, as `force` or `all` would.
        let query: Vec<_> =
            endpoint.query.iter().filter(|own| own.is_required || endpoint.is_safe()).cloned().collect();
        if !query.is_empty() {
            keys.push(("query", scalar("{{query}}")));
            params.push(("query".to_owned(), object_of(&query)));
        }
        if endpoint.role.is_some_and(|own| own.0 == Role::Lists) {
            keys.extend(self.pages(&query).map(|pages| ("pages", flow(&pages))));
        }
        let mut headers = Map::new();
        for header in &endpoint.headers {
            let variable = names::unique(&names::variable(&header.name), &mut taken);
            headers.insert(header.name.clone(), format!("{{{{{variable}}}}}").into());
            params.push((variable, header.schema.clone()));
        }
        if let Some(body) = &endpoint.body {
            let is_usual = body.encoding != Encoding::Json && body.encoding != Encoding::Text;
            if !is_usual && !body.media.starts_with("application/json") && !body.media.contains('*') {
                headers.insert("Content-Type".to_owned(), body.media.clone().into());
            }
            keys.extend(self.body(endpoint, body));
            params.push(("body".to_owned(), self.with_files(body)));
        }
        keys.extend((!headers.is_empty()).then(|| ("headers", flow(&headers.into()))));
        let params = params
            .iter()
            .map(|(own, schema)| format!("{own}: {{schema: {}}}", self.schema(schema, &format!("{name}_{own}"))));
        let params: Vec<_> = params.collect();
        keys.extend((!params.is_empty()).then(|| ("params", format!("{{{}}}", params.join(", ")))));
        match endpoint.credential {
            Credential::Optional => {}
            Credential::Likely
                if !harm::seems_to_read(endpoint) && (endpoint.role.is_some() || !endpoint.in_path.is_empty()) =>
            {
                keys.push(("credential", "required".to_owned()));
            }
            Credential::Likely => keys.extend(endpoint.role.map(|_| ("credential", "likely".to_owned()))),
            Credential::Required => keys.push(("credential", "required".to_owned())),
        }
        let mut responses = Vec::new();
        for (status, schema) in &endpoint.responses {
            let schema = schema.as_ref().map(|own| self.schema(own, &format!("{name}_{status}")));
            responses.push(format!("{status}: {}", schema.as_deref().unwrap_or("null")));
        }
        keys.push(("responses", format!("{{{}}}", responses.join(", "))));
        keys
    }

    /// The path with holes. It adds the parameters that are no items.
    fn path(&self, endpoint: &Endpoint, taken: &mut IndexSet<String>, params: &mut Vec<(String, Json)>) -> String {
        let mut out = String::new();
        let mut rest = endpoint.path.as_str();
        for (parameter, binding) in &endpoint.in_path {
            let Some((before, after)) = rest.split_once(&format!("{{{}}}", parameter.name)) else { break };
            rest = after;
            let hole = match *binding {
                Binding::Rest => continue,
                Binding::Item(resource) if self.resources[resource].keys[0].contains('/') => {
                    format!("{} | path", self.resources[resource].name)
                }
                Binding::Item(resource) => self.resources[resource].name.clone(),
                Binding::NewKey => {
                    params.push(("key".to_owned(), self.new_key(&parameter.schema)));
                    "key".to_owned()
                }
                Binding::Free => {
                    let variable = names::unique(&names::variable(&parameter.name), taken);
                    params.push((variable.clone(), self.in_path(&parameter.schema)));
                    variable
                }
            };
            _ = write!(out, "{before}{{{{{hole}}}}}");
        }
        out + rest
    }

    /// An empty value would make it the path of another operation.
    fn in_path(&self, schema: &Json) -> Json {
        match main_variant(self.library, schema).kind() {
            "integer" | "number" | "boolean" => schema.clone(),
            "string" if schema.get("minLength").is_some() || schema.get("enum").is_some() => schema.clone(),
            "string" => self.narrowed(schema, "minLength", 1),
            _ => json!({"type": "string", "minLength": 1}),
        }
    }

    /// A key that no one else has: text with room for a marker, or a large number.
    fn new_key(&self, schema: &Json) -> Json {
        match main_variant(self.library, schema).kind() {
            "integer" => json!({"type": "integer", "minimum": 900_000_000, "maximum": 999_999_999}),
            _ => self.narrowed(&self.in_path(schema), "minLength", markers::LENGTH),
        }
    }

    fn narrowed(&self, schema: &Json, keyword: &str, least: usize) -> Json {
        let own = main_variant(self.library, schema).size(keyword).unwrap_or(0);
        let mut schema = schema.clone();
        schema
            .as_object_mut()
            .into_iter()
            .for_each(|keywords| _ = keywords.insert(keyword.to_owned(), own.max(least).into()));
        schema
    }

    fn pages(&self, query: &[Parameter]) -> Option<Json> {
        let named = |names: &[&str], kinds: &[&str]| {
            let is_kind = |own: &&Parameter| kinds.contains(&main_variant(self.library, &own.schema).kind());
            names.iter().find_map(|name| query.iter().filter(is_kind).find(|own| folded(&own.name) == *name))
        };
        let number = |names| named(names, &["integer", "number"]);
        let mut pages = Map::new();
        pages.extend(number(&SIZES).map(|own| ("size".to_owned(), own.name.clone().into())));
        if let Some(offset) = number(&OFFSETS) {
            pages.insert("offset".to_owned(), offset.name.clone().into());
        } else if let Some(page) = number(&PAGES) {
            pages.insert("page".to_owned(), page.name.clone().into());
            let flat = main_variant(self.library, &page.schema);
            let first =
                flat.size("default").or(flat.size("minimum").filter(|&least| least == 1)).filter(|&first| first <= 1);
            pages.extend(first.map(|first| ("first".to_owned(), first.into())));
        } else if let Some(cursor) = named(&CURSORS, &["string", "integer", ""]) {
            pages.insert("cursor".to_owned(), cursor.name.clone().into());
        }
        (!pages.is_empty()).then(|| pages.into())
    }

    fn body(&self, endpoint: &Endpoint, body: &Body) -> Vec<(&'static str, String)> {
        let key = match body.encoding {
            Encoding::Json => "json",
            Encoding::Form => "form",
            Encoding::Multipart => "multipart",
            Encoding::Text => "body",
        };
        let mut keys = vec![(key, scalar("{{body}}"))];
        let Some((_, resource)) = endpoint.role else { return keys };
        let fields = Fields::of(self.library, &body.schema, &self.resources[resource].noun);
        keys.extend(fields.envelope.as_deref().map(|envelope| ("envelope", scalar(envelope))));
        let with: Map<_, _> = endpoint.links.iter().map(|(field, item)| (field.clone(), item.clone().into())).collect();
        keys.extend((!with.is_empty()).then(|| ("with", flow(&with.into()))));
        keys
    }

    /// The schema of a body. A form is a map, and in a multipart one a file is a map too.
    fn with_files(&self, body: &Body) -> Json {
        if matches!(body.encoding, Encoding::Json | Encoding::Text) {
            return body.schema.clone();
        }
        let text = json!({"type": "string", "minLength": 1});
        let file = json!({"type": "object", "required": ["filename", "content"], "properties": {"filename": text, "content": text}});
        let is_binary = |schema: &Json| main_variant(self.library, schema).text("format") == Some("binary");
        let parts = properties(self.library, &body.schema).into_iter().map(|own| Parameter {
            schema: if body.encoding == Encoding::Multipart && is_binary(&own.schema) {
                file.clone()
            } else {
                own.schema
            },
            name: own.name,
            is_required: own.is_required,
            description: String::new(),
        });
        object_of(&Vec::from_iter(parts))
    }
}
