//! Names for what a document has, that a specification can use.

use indexmap::IndexSet;
use joust_model::api::fields::words;

const LONGEST: usize = 60;

/// Those of CEL, and those that a derived specification has already.
const RESERVED: [&str; 45] = [
    "as",
    "break",
    "const",
    "continue",
    "else",
    "false",
    "for",
    "function",
    "if",
    "import",
    "in",
    "let",
    "loop",
    "namespace",
    "null",
    "package",
    "return",
    "true",
    "var",
    "void",
    "while",
    "int",
    "uint",
    "double",
    "string",
    "bytes",
    "bool",
    "list",
    "map",
    "type",
    "items",
    "body",
    "query",
    "key",
    "anonymous",
    "status",
    "got",
    "headers",
    "me",
    "clients",
    "job",
    "receiver",
    "response",
    "k",
    "v",
];

/// Letters, digits and `_`, with a letter first.
pub(super) fn identifier(text: &str) -> String {
    let pieces: Vec<_> = text.split(|c: char| !c.is_ascii_alphanumeric()).filter(|piece| !piece.is_empty()).collect();
    let name: String = pieces.join("_").chars().take(LONGEST).collect();
    if name.starts_with(|c: char| c.is_ascii_alphabetic()) { name } else { format!("x{name}") }
}

/// In snake case, and free to stand in an expression.
pub(super) fn variable(text: &str) -> String {
    let name = identifier(&words(text).join("_"));
    if RESERVED.contains(&name.as_str()) { format!("the_{name}") } else { name }
}

pub(super) fn unique(name: &str, taken: &mut IndexSet<String>) -> String {
    let mut numbered = (1..).map(|number| if number == 1 { name.to_owned() } else { format!("{name}_{number}") });
    numbered.find(|own| taken.insert(own.clone())).unwrap_or_default()
}

/// The noun for one of a collection. A key such as `hero_id` knows better than a guess.
pub(super) fn noun(plural: &str, key: &str) -> String {
    let guess = singular(plural);
    let told = words(key).into_iter().next().filter(|word| guess.strip_suffix('e') == Some(word));
    told.unwrap_or(guess)
}

/// A guess, which only names things.
pub(super) fn singular(plural: &str) -> String {
    const ENDINGS: [(&str, &str); 12] = [
        ("people", "person"),
        ("children", "child"),
        ("ies", "y"),
        ("lves", "lf"),
        ("sses", "ss"),
        ("uses", "us"),
        ("xes", "x"),
        ("ches", "ch"),
        ("shes", "sh"),
        ("ss", "ss"),
        ("us", "us"),
        ("s", ""),
    ];
    let singular = ENDINGS.iter().find_map(|(many, one)| Some(format!("{}{one}", plural.strip_suffix(many)?)));
    singular.filter(|own| !own.is_empty()).unwrap_or(plural.to_owned())
}
