//! A document and the files that it refers to, as JSON.

use std::{
    fmt,
    path::Path,
    sync::{Arc, LazyLock},
};

use indexmap::IndexMap;
use joust_model::percent_decoded;
use regex::Regex;
use serde_json::Value as Json;

use crate::{Diagnostic, Source, yaml::Node};

const MAX_FILES: usize = 2000;
/// The most references that lead to nothing but each other.
const MAX_HOPS: usize = 32;

type Fetch = dyn Fn(&str) -> Result<Source, String> + Send + Sync;

/// Gives the file that a reference names, relative to the document, or says why it will not.
#[derive(Clone)]
pub struct Neighbours(pub Arc<Fetch>);

impl fmt::Debug for Neighbours {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Neighbours")
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Version {
    Swagger,
    OpenApi,
}

pub(super) struct Document {
    pub version: Version,
    /// By their paths from the document, which itself is "". Each `$ref` in them is `PATH#POINTER`.
    files: IndexMap<String, Result<Json, String>>,
}

/// Whether it has `openapi` or `swagger` at its top. A specification has no such key.
pub fn is_openapi(source: &Source) -> bool {
    static KEY: LazyLock<Regex> =
        LazyLock::new(|| Regex::new(r#"(openapi|swagger)["']?\s*:"#).expect("a valid pattern"));
    static FIRST: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r#"\A\s*\{\s*"(openapi|swagger)"\s*:|(?m)^["']?(openapi|swagger)["']?\s*:\s*["']?\d"#)
            .expect("a valid pattern")
    });
    let has_key = |root: Json| root.get("openapi").or(root.get("swagger")).is_some();
    FIRST.is_match(source.text()) || (KEY.is_match(source.text()) && parse(source).is_ok_and(has_key))
}

/// Says what is wrong with a file that should be a document, and is none.
pub fn require_openapi(source: &Source) -> Result<(), Diagnostic> {
    if is_openapi(source) { Ok(()) } else { Document::read(source, None).map(drop) }
}

fn parse(source: &Source) -> Result<Json, Diagnostic> {
    let as_yaml = || {
        let json = Node::parse(source)?.to_json();
        serde_json::from_str(&json).map_err(|error| Diagnostic::in_file(source.name(), error.to_string()))
    };
    if !source.text().trim_start().starts_with('{') {
        return as_yaml();
    }
    serde_json::from_str(source.text()).or_else(|error| {
        let text = error.to_string();
        let cause = format!("this is not JSON: {}", text.split(" at line").next().unwrap_or_default());
        as_yaml().map_err(|_| source.error_at(error.line() as u32, error.column() as u32, cause))
    })
}

/// The path of a file that another one names.
fn joined(from: &str, reference: &str) -> String {
    if reference.is_empty() {
        return from.to_owned();
    }
    if reference.starts_with('/') || reference.contains(':') {
        return reference.to_owned();
    }
    let mut steps: Vec<_> = from.split('/').collect();
    steps.pop();
    for step in reference.split('/').filter(|step| *step != ".") {
        match steps.last() {
            Some(&last) if step == ".." && last != ".." => _ = steps.pop(),
            _ => steps.push(step),
        }
    }
    steps.join("/")
}

/// Makes each reference one from the document, and appends the files that they name.
fn anchor(json: &mut Json, file: &str, named: &mut Vec<String>) {
    if let Some(Json::String(reference)) = json.get_mut("$ref") {
        let (path, pointer) = reference.split_once('#').unwrap_or((reference, ""));
        let path = joined(file, path);
        *reference = format!("{path}#{pointer}");
        named.push(path);
    }
    match json {
        Json::Array(items) => items.iter_mut().for_each(|item| anchor(item, file, named)),
        Json::Object(members) => members.values_mut().for_each(|member| anchor(member, file, named)),
        _ => {}
    }
}

fn read_beside(document: &Source, path: &str) -> Result<Source, String> {
    if path.starts_with('/') || path.contains(':') {
        return Err("Joust follows a reference only to a file beside the document".to_owned());
    }
    let name = String::from_utf8_lossy(&percent_decoded(path.as_bytes())).into_owned();
    let file = Path::new(document.name()).with_file_name(name);
    if !file.is_file() {
        return Err(format!("there is no file {}", file.display()));
    }
    Source::read(&file).map_err(|error| error.message().to_owned())
}

impl Document {
    pub(super) fn read(source: &Source, neighbours: Option<&Neighbours>) -> Result<Self, Diagnostic> {
        if source.text().trim_start().starts_with('<') {
            let error = Diagnostic::in_file(source.name(), "this is a web page, not an OpenAPI document");
            return Err(error.help("name the JSON or YAML that the page shows, such as /openapi.json"));
        }
        let root = parse(source)?;
        let number = |key| root.get(key).map(|own| own.as_str().map_or(own.to_string(), str::to_owned));
        let version = match (number("openapi"), number("swagger")) {
            (Some(number), _) if number.starts_with('3') => Version::OpenApi,
            (None, Some(number)) if number.starts_with('2') => Version::Swagger,
            (Some(number), _) | (_, Some(number)) => {
                let error =
                    Diagnostic::in_file(source.name(), format!("Joust does not read version {number} of OpenAPI"));
                return Err(error.help("it reads Swagger 2.0, and OpenAPI 3.0 and 3.1"));
            }
            (None, None) => {
                let error = Diagnostic::in_file(source.name(), "this is not an OpenAPI document");
                return Err(error.help("one has `openapi` or `swagger` at its top"));
            }
        };
        let mut files = IndexMap::from([(String::new(), Ok(root))]);
        let mut done = 0;
        while let Some((file, json)) = files.get_index_mut(done) {
            let mut named = Vec::new();
            json.iter_mut().for_each(|json| anchor(json, file, &mut named));
            for path in named {
                if !files.contains_key(&path) && files.len() < MAX_FILES {
                    let read = neighbours.map_or_else(|| read_beside(source, &path), |own| own.0(&path));
                    let in_words =
                        |error: Diagnostic| format!("line {}: {}", error.line().unwrap_or(1), error.message());
                    files.insert(path, read.and_then(|source| parse(&source).map_err(in_words)));
                }
            }
            done += 1;
        }
        Ok(Self { version, files })
    }

    pub(super) fn root(&self) -> &Json {
        self.files[0].as_ref().unwrap_or(&Json::Null)
    }

    pub(super) fn target(&self, reference: &str) -> Result<&Json, String> {
        let (path, pointer) = reference.split_once('#').unwrap_or_default();
        let shown = reference.trim_end_matches('#');
        let file = self.files.get(path).ok_or(format!("{shown} is beyond Joust's limit of {MAX_FILES} files"))?;
        let file = file.as_ref().map_err(|cause| format!("{shown} is not read: {cause}"))?;
        let decoded = String::from_utf8_lossy(&percent_decoded(pointer.as_bytes())).into_owned();
        file.pointer(&decoded).or(file.pointer(pointer)).ok_or(format!("{shown} leads nowhere"))
    }

    /// What a part stands for, if it is a reference.
    pub(super) fn resolve<'d>(&'d self, mut json: &'d Json) -> Result<&'d Json, String> {
        for _ in 0..MAX_HOPS {
            let Some(reference) = json["$ref"].as_str() else { return Ok(json) };
            json = self.target(reference)?;
        }
        Err(format!("{} leads in a circle", json["$ref"].as_str().unwrap_or_default()))
    }

    pub(super) fn title(&self) -> &str {
        self.root()["info"]["title"].as_str().filter(|title| !title.trim().is_empty()).unwrap_or("service")
    }

    /// Swagger has no word for null, so a document that does not use the usual extension cannot have promised its absence.
    pub(super) fn allows_null_anywhere(&self) -> bool {
        self.version == Version::Swagger && !self.files.values().flatten().any(|file| has_key(file, "x-nullable"))
    }

    pub(super) fn base_path(&self) -> String {
        let url = self.root()["servers"][0]["url"].as_str().or(self.root()["basePath"].as_str()).unwrap_or_default();
        let path = url.split_once("//").map_or(url, |(_, rest)| rest.find('/').map_or("", |slash| &rest[slash..]));
        let is_plain = path.starts_with('/') && path.chars().all(|c| c.is_ascii_alphanumeric() || "/-_.~".contains(c));
        if is_plain { path.trim_end_matches('/').to_owned() } else { String::new() }
    }
}

fn has_key(json: &Json, key: &str) -> bool {
    match json {
        Json::Object(members) => members.contains_key(key) || members.values().any(|member| has_key(member, key)),
        Json::Array(items) => items.iter().any(|item| has_key(item, key)),
        _ => false,
    }
}
