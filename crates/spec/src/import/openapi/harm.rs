//! Whether an operation could touch anything that Joust has not created.

use joust_model::api::fields::has_word;

use super::{
    endpoints::{Binding, Endpoint},
    resources::Resource,
};

/// Even a GET of these may do what it says.
const COMMANDS: [&str; 17] = [
    "logout", "signout", "logoff", "shutdown", "restart", "reboot", "reset", "flush", "purge", "wipe", "clear",
    "delete", "destroy", "remove", "truncate", "revoke", "quit",
];
/// What these make or move of an item is out of Joust's sight, and would stay.
const MOVES: [&str; 12] = [
    "rename",
    "transfer",
    "move",
    "fork",
    "forks",
    "generate",
    "clone",
    "copy",
    "duplicate",
    "migrate",
    "import",
    "merge",
];
/// A POST of these only answers a question.
const QUESTIONS: [&str; 32] = [
    "count",
    "list",
    "paginate",
    "history",
    "search",
    "query",
    "find",
    "lookup",
    "filter",
    "validate",
    "check",
    "preview",
    "render",
    "markdown",
    "markup",
    "convert",
    "calculate",
    "calc",
    "compute",
    "evaluate",
    "estimate",
    "quote",
    "parse",
    "format",
    "translate",
    "encode",
    "decode",
    "echo",
    "ping",
    "sum",
    "divide",
    "predict",
];

fn last_segment(endpoint: &Endpoint) -> String {
    endpoint.segments().into_iter().rfind(|segment| !segment.contains("{}")).unwrap_or_default()
}

/// Whether it does something other than add to a collection, whatever its response.
pub(super) fn is_command(endpoint: &Endpoint) -> bool {
    let last = last_segment(endpoint);
    has_word(&last, &COMMANDS) || has_word(&last, &MOVES)
}

/// Whether its name says that it only reads, whatever its method.
pub(super) fn seems_to_read(endpoint: &Endpoint) -> bool {
    let name = format!("{} {}", endpoint.id.as_deref().unwrap_or_default(), last_segment(endpoint));
    endpoint.is_safe()
        || (endpoint.method == "POST"
            && endpoint.role.is_none()
            && (has_word(&name, &QUESTIONS) || has_word(&name, &["get"])))
}

/// The reason to leave it out, if there is one.
pub(super) fn of(endpoint: &Endpoint, resources: &[Resource]) -> Option<String> {
    let last = last_segment(endpoint);
    let free = endpoint.in_path.iter().find(|own| own.1 == Binding::Free);
    let item =
        endpoint.in_path.iter().rev().find_map(|own| if let Binding::Item(item) = own.1 { Some(item) } else { None });
    let is_own = item.is_some() && free.is_none();
    let is_question = endpoint.method == "POST"
        && has_word(&last, &QUESTIONS)
        && !is_command(endpoint)
        && !endpoint.has_status("201");
    Some(match free {
        _ if endpoint.role.is_some() => return None,
        _ if endpoint.is_safe() && (is_own || !has_word(&last, &COMMANDS)) => return None,
        _ if endpoint.is_safe() => "its name says that it does more than read".to_owned(),
        Some((parameter, _)) => format!("Joust creates no {{{}}}, so it could touch other data", parameter.name),
        None if is_question => return None,
        None if is_own && has_word(&last, &MOVES) => {
            format!("Joust could not remove what it makes of the {}", resources[item?].name)
        }
        None if is_own => return None,
        None => "it names no item of Joust's, so it could touch other data".to_owned(),
    })
}
