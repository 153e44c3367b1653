//! Each module of the executor uses only its own layer and those before it.

use std::{fs, path::Path};

const LAYERS: [&[&str]; 8] = [
    &["protocol", "record", "settings", "adapter", "coverage"],
    &["wire"],
    &["referee"],
    &["strategy"],
    &["explain"],
    &["session"],
    &["shrink", "blame", "kept", "one_client", "offline", "simulation"],
    &["run"],
];

/// The settings hold a framing, which is plain data that lives beside its parser.
const EXCEPTION: (&str, &str) = ("settings", "wire");

fn layer_of(module: &str) -> Option<usize> {
    LAYERS.iter().position(|layer| layer.contains(&module))
}

/// The first segment of each path that starts with `crate::`, also within braces.
fn used_modules(source: &str) -> Vec<String> {
    let code: String = source.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
    let word = |text: &str| text.trim_start().chars().take_while(|&c| c.is_alphanumeric() || c == '_').collect();
    let mut modules: Vec<String> = Vec::new();
    for path in code.split("crate::").skip(1) {
        modules.push(word(path));
        let mut depth = 0;
        for (index, c) in path.char_indices() {
            depth += i32::from(c == '{') - i32::from(c == '}');
            if depth == 0 {
                break;
            }
            if depth == 1 && matches!(c, '{' | ',') {
                modules.push(word(&path[index + 1..]));
            }
        }
    }
    modules.retain(|module| !module.is_empty());
    modules
}

fn check(path: &Path, module: &str) {
    if path.is_dir() {
        return fs::read_dir(path).unwrap().for_each(|entry| check(&entry.unwrap().path(), module));
    }
    let own = layer_of(module).unwrap_or_else(|| panic!("`{module}` has no layer"));
    for used in used_modules(&fs::read_to_string(path).unwrap()) {
        let file = path.display();
        let layer = layer_of(&used).unwrap_or_else(|| panic!("{file}: import `{used}` by the path of its module"));
        assert!(layer <= own || (module, &*used) == EXCEPTION, "{file} uses `{used}`, a later layer");
    }
}

#[test]
fn no_layer_uses_a_later_one() {
    assert_eq!(used_modules("use crate::{a::{B, C}, d};\nlet x = crate::e::F { g, h };"), ["a", "d", "e"]);
    for entry in fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("src")).unwrap() {
        let path = entry.unwrap().path();
        let module = path.file_stem().unwrap().to_str().unwrap();
        if module != "lib" {
            check(&path, module);
        }
    }
}
