//! The schemas for editors take all that Joust takes.

use std::{collections::HashSet, fs};

use joust::{Spec, Tester};
use serde_json::{Value, json};

use crate::sandbox::{Sandbox, repository};

fn validator(sandbox: &Sandbox, kind: &str) -> jsonschema::Validator {
    jsonschema::validator_for(&sandbox.run(&format!("joust schema {kind}")).exits(0).json()).unwrap()
}

/// The JSON pointer of each part.
fn pointers(value: &Value, own: &str, found: &mut Vec<String>) {
    let members = value.as_object().into_iter().flatten().map(|(key, part)| (key.replace('/', "~1"), part));
    let items = value.as_array().into_iter().flatten().enumerate().map(|(index, part)| (index.to_string(), part));
    for (key, part) in members.chain(items) {
        found.push(format!("{own}/{key}"));
        pointers(part, &format!("{own}/{key}"), found);
    }
}

/// What a user might write in its place.
fn respellings(value: &Value) -> Vec<Value> {
    let mut all = vec![json!(1), json!(true), json!(null), json!("text"), json!([value]), json!([]), json!({})];
    match value {
        Value::String(text) => all.push(text.to_uppercase().into()),
        Value::Bool(_) | Value::Number(_) => all.push(value.to_string().into()),
        Value::Array(items) => all.extend(items.first().cloned()),
        _ => {}
    }
    all
}

/// Each shipped file, stored sample and template, and the files of the manual.
fn files(sandbox: &Sandbox) -> Vec<String> {
    let mut directories = vec!["specs".to_owned(), "config".to_owned(), "plain".to_owned(), "http".to_owned()];
    sandbox.shell("joust init plain && joust init --http http").exits(0);
    for format in fs::read_dir(repository("tests/formats")).unwrap() {
        let name = format.unwrap().file_name().into_string().unwrap();
        sandbox.copy(&format!("tests/formats/{name}"), &name);
        directories.push(name);
    }
    let blocks = regex::Regex::new(r"(?ms)^<!-- file: (\S+) -->\n```yaml\n(.*?)^```$").unwrap();
    for page in crate::docs::pages() {
        for block in blocks.captures_iter(&fs::read_to_string(repository(&page)).unwrap()) {
            sandbox.write(&format!("{page}/{}", &block[1]), &block[2]);
            directories.push(page.clone());
        }
    }
    directories.dedup();
    let entries = directories.iter().flat_map(|directory| fs::read_dir(sandbox.path(directory)).unwrap());
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path().display().to_string()).collect();
    paths.retain(|path| path.ends_with(".yaml"));
    paths.sort();
    paths
}

#[test]
fn a_file_that_joust_takes_fits_its_schema_however_a_value_is_spelled() {
    let sandbox = Sandbox::new();
    let [of_specs, of_configs] = ["spec", "config"].map(|kind| validator(&sandbox, kind));
    let mut tried = HashSet::new();
    let mut flagged = Vec::new();
    let mut taken_files = 0;
    for path in files(&sandbox) {
        let mut written: serde_yaml::Value = serde_yaml::from_str(&fs::read_to_string(&path).unwrap()).unwrap();
        written.apply_merge().unwrap();
        let original = serde_json::to_value(written).unwrap();
        let is_config = original.get("spec").is_some();
        let schema = if is_config { &of_configs } else { &of_specs };
        let is_taken = |file: &Value| {
            let beside = format!("{path}.respelled");
            if is_config {
                fs::write(&beside, file.to_string()).unwrap();
                Tester::from_config(&beside).is_ok()
            } else {
                Spec::from_yaml(&file.to_string()).is_ok()
            }
        };
        if original.get("openapi").is_some() || !is_taken(&original) {
            continue;
        }
        taken_files += 1;
        flagged.extend(schema.iter_errors(&original).map(|error| format!("{path}: {error}")));
        let mut parts = Vec::new();
        pointers(&original, "", &mut parts);
        for pointer in parts {
            // The second key is mostly a name of the author's, and the same key is read alike under any.
            let keys: Vec<_> = pointer.split('/').skip(1).map(str::to_owned).collect();
            let is_named = ["inputs", "outputs", "states", "vars", "params"].contains(&keys[0].as_str());
            let last = if is_named && keys.len() == 2 { None } else { keys.last().cloned() };
            if !tried.insert((is_config, keys[0].clone(), keys.len(), last)) {
                continue;
            }
            for value in respellings(original.pointer(&pointer).unwrap()) {
                let mut file = original.clone();
                *file.pointer_mut(&pointer).unwrap() = value.clone();
                if !schema.is_valid(&file) && is_taken(&file) {
                    flagged.push(format!("{path}: {pointer} as {value}"));
                }
            }
        }
    }
    assert!(taken_files > 50, "{taken_files}");
    assert!(flagged.is_empty(), "{}", flagged.join("\n"));
}

#[test]
fn the_schemas_flag_a_slip() {
    let sandbox = Sandbox::new();
    let config = validator(&sandbox, "config");
    assert!(config.is_valid(&json!({"spec": "a", "seed": "${SEED}", "faults": "${FAULT}"})));
    for (key, value) in [("timeouts", json!({"quiesence": "1s"})), ("seed", json!("one")), ("faults", json!(["cat"]))] {
        assert!(!config.is_valid(&json!({"spec": "a", key: value})), "{key}");
    }
    let spec = validator(&sandbox, "spec");
    assert!(!spec.is_valid(&json!({"inputs": {"a": {"sned": "A"}}})));
    assert!(!spec.is_valid(&json!({"initial": "a", "states": {"a": {"go": "a"}}})));
}
