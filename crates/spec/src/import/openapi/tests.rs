use std::sync::Arc;

use joust_model::{
    Value,
    api::{Api, Role, fields::object},
};
use serde_json::{Value as Json, json};

use super::*;
use crate::Spec;

fn source(text: &str) -> Source {
    Source::decode("api.yaml".to_owned(), text.as_bytes().to_vec()).unwrap()
}

fn api_of(text: &str, settings: &ImportSettings) -> (Arc<Api>, String) {
    let derived = derive(&source(text), settings).unwrap();
    let spec = Spec::from_yaml(&derived.text).unwrap_or_else(|error| panic!("{error}\n{}", derived.text));
    let api = Api { left_out: derived.left_out, ..Api::clone(spec.outline().api.as_ref().unwrap()) };
    (Arc::new(api), derived.text)
}

fn content(schema: Json) -> Json {
    json!({"description": "", "content": {"application/json": {"schema": schema}}})
}

/// Each line is a method and a path. All take and give the same item.
fn with_item(item: &Json, lines: &[&str]) -> Arc<Api> {
    let mut paths = json!({});
    for (method, path) in lines.iter().map(|line| line.split_once(' ').unwrap()) {
        let is_list = method == "GET" && !path.ends_with('}');
        let shown = if is_list { json!({"type": "array", "items": item}) } else { item.clone() };
        paths[path][method.to_lowercase()] =
            json!({"requestBody": content(item.clone()), "responses": {"200": content(shown)}});
    }
    api_of(&json!({"openapi": "3.1.0", "paths": paths}).to_string(), &ImportSettings::default()).0
}

fn item(fields: &[&str]) -> Json {
    let properties: serde_json::Map<_, _> =
        fields.iter().map(|name| ((*name).to_owned(), json!({"type": "string"}))).collect();
    json!({"type": "object", "properties": properties})
}

fn roles(api: &Api) -> Vec<(String, Option<Role>)> {
    api.operations.iter().map(|own| (api.request_line(own), own.role.map(|role| role.0))).collect()
}

#[test]
fn resources_and_their_nesting_follow_from_the_paths() {
    let lines = [
        "POST /shelves",
        "GET /shelves",
        "PUT /shelves/{id}",
        "POST /shelves/{shelfId}/books",
        "PATCH /shelves/{shelfId}/books/{id}",
        "DELETE /shelves/{shelfId}/books/{id}",
        "POST /shelves/{id}/dust",
    ];
    let expected = [
        ("POST /shelves", Some(Role::Creates)),
        ("GET /shelves", Some(Role::Lists)),
        ("PUT /shelves/{shelf}", Some(Role::Replaces)),
        ("POST /shelves/{shelf}/books", Some(Role::Creates)),
        ("PATCH /shelves/{shelf}/books/{book}", Some(Role::Updates)),
        ("DELETE /shelves/{shelf}/books/{book}", Some(Role::Deletes)),
        ("POST /shelves/{shelf}/dust", None),
    ];
    assert_eq!(roles(&with_item(&item(&["id", "name"]), &lines)), expected.map(|own| (own.0.to_owned(), own.1)));
}

#[test]
fn a_create_with_an_optional_link_is_tried_with_it_and_without() {
    let api = with_item(
        &item(&["id", "team_id"]),
        &["POST /teams", "GET /teams/{id}", "POST /heroes", "GET /heroes/{hero_id}"],
    );
    let creates = api.operations.iter().filter(|own| own.is(Role::Creates));
    let mut links: Vec<_> = creates.map(|own| (&*own.name, own.linked.len())).collect();
    links.sort_unstable();
    assert_eq!(links, [("create_hero", 0), ("create_hero_with_team", 1), ("create_team", 0)]);
}

#[test]
fn a_put_of_a_new_key_creates() {
    let api = with_item(&item(&["value"]), &["PUT /flags/{name}", "GET /flags/{name}"]);
    assert!(roles(&api).contains(&("PUT /flags/{key}".to_owned(), Some(Role::Creates))), "{:?}", roles(&api));
}

#[test]
fn the_key_is_the_field_that_the_path_names() {
    let cases: [(&str, &[&str], &[&str]); 5] = [
        ("id", &["id", "name"], &["id"]),
        ("userName", &["id", "user_name"], &["user_name"]),
        ("team_slug", &["id", "slug"], &["slug"]),
        ("team", &["id", "name"], &["name", "id"]),
        ("team_id", &["name"], &["id", "name"]),
    ];
    for (parameter, fields, keys) in cases {
        let api = with_item(&item(fields), &["POST /teams", &format!("GET /teams/{{{parameter}}}")]);
        assert_eq!(api.resources[0].keys, keys, "{parameter}");
    }
}

#[test]
fn what_could_touch_other_data_is_left_out() {
    let harmful = [
        "DELETE /teams",
        "DELETE /me",
        "PUT /settings",
        "DELETE /users/{id}",
        "GET /logout",
        "POST /admin/reset",
        "POST /teams/{id}/transfer",
        "DELETE /teams/{id}/members/{user}",
    ];
    let harmless = ["POST /teams", "DELETE /teams/{id}", "GET /users/{id}", "POST /search"];
    let api = with_item(&item(&["id"]), &[&harmful[..], &harmless].concat());
    assert_eq!(api.operations.len(), harmless.len(), "{:?}", roles(&api));
    for line in harmful {
        assert!(api.left_out.iter().any(|reason| reason.starts_with(&format!("{line}: "))), "{line}");
    }
}

const SWAGGER: &str = "\u{feff}swagger: '2.0'\r
basePath: /v1/\r
paths:\r
  /nodes:\r
    post:\r
      parameters: [{in: body, name: node, schema: {$ref: '#/definitions/Node'}}]\r
      responses: {201: {description: made, schema: {$ref: '#/definitions/Node'}}}\r
  /nodes/{id}:\r
    get: {responses: {200: {description: found, schema: {$ref: '#/definitions/Node'}}}}\r
    put: {parameters: [{$ref: '#/parameters/lost'}]}\r
  /broken: 7\r
  /far: {$ref: 'https://other.invalid/path.json'}\r
definitions:\r
  Node:\r
    properties:\r
      id: {type: integer, readOnly: true}\r
      children: {type: array, items: {$ref: '#/definitions/Node'}}\r
      code: {type: string, pattern: '(?=a'}\r
";

#[test]
fn a_part_that_cannot_be_used_is_named_and_the_rest_is_kept() {
    let (api, _) = api_of(SWAGGER, &ImportSettings::default());
    assert_eq!(api.operations.len(), 2);
    assert_eq!(api.resources[0].read_only, ["id"]);
    for part in ["PUT /nodes/{id}: #/parameters/lost leads nowhere", "/far: ", "the pattern (?=a"] {
        assert!(api.left_out.iter().any(|reason| reason.starts_with(part)), "{part}: {:?}", api.left_out);
    }
    assert_eq!(derive(&source(SWAGGER), &ImportSettings::default()).unwrap().base_path, "/v1");
}

#[test]
fn a_reference_is_relative_to_the_file_that_has_it() {
    let neighbour = |path: &str| match path {
        "paths/pets.yaml" => Ok(source("post: {responses: {201: {$ref: '../parts.yaml#/made'}}}")),
        "parts.yaml" => Ok(source("made: {content: {application/json: {schema: {required: [whiskers]}}}}")),
        other => panic!("{other}"),
    };
    let settings = ImportSettings { neighbours: Some(Neighbours(Arc::new(neighbour))), ..ImportSettings::default() };
    let document = "openapi: 3.0.0\npaths: {/pets: {$ref: paths/pets.yaml}, '/pets/{id}': {get: {}}}";
    assert!(api_of(document, &settings).1.contains("required: [whiskers]"));
}

#[test]
fn text_of_a_document_stays_text() {
    let odd = "a\"\n\u{1b}[2J: {{1 + 1}} #";
    let operation = json!({
        "operationId": odd,
        "parameters": [{"in": "query", "name": odd, "schema": {"enum": [odd]}}],
        "responses": {"200": content(item(&[odd]))},
    });
    let document =
        json!({"openapi": "3.0.0", "info": {"title": odd}, "paths": {"/a": {"get": operation}, odd: {"get": {}}}});
    let (api, text) = api_of(&document.to_string(), &ImportSettings::default());
    assert_eq!(api.operations[0].options, [odd.into()]);
    assert!(!text.contains('\u{1b}'));
}

#[test]
fn what_is_no_document_says_why() {
    let cases = [
        ("<!DOCTYPE html>", "a web page"),
        ("{\"openapi\": \"3.0.0\",\n\"paths\": {]}", "api.yaml:2"),
        ("swagger: '1.2'", "version 1.2"),
        ("openapi: 3.0.0\npaths: {/all: {delete: {}}}", "DELETE /all"),
    ];
    for (text, cause) in cases {
        let error = derive(&source(text), &ImportSettings::default()).err().unwrap().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn a_key_may_be_shown_as_the_whole_path() {
    let api = with_item(&item(&["name"]), &["POST /shelves", "GET /shelves/{shelf}", "POST /shelves/{shelf}:dust"]);
    assert_eq!(api.operations.len(), 3);
    let key = |name| api.resources[0].key_in(&object([("name", Value::text(name))])).unwrap().0;
    assert_eq!([key("rooms/1/shelves/top"), key("a/top")], ["top", "a/top"].map(Value::text));
}
