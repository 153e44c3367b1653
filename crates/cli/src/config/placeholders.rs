//! `${NAME}` and `{{name}}` in the values of a configuration.

use std::{collections::BTreeMap, sync::LazyLock};

use joust_model::Secrets;
use joust_spec::{
    Diagnostic, Source, near_miss,
    yaml::{Kind, Node},
};
use joust_tcp::FreePort;
use regex::Regex;
use tempfile::TempDir;

static PLACEHOLDER: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"\$\$\{|\$\{(?<variable>[^}]*)\}?|\{\{ *(?<name>\w[\w.-]*) *\}\}").expect("a valid pattern")
});
static VARIABLE: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"(?s)^\$\{(?<secret>secret:)?(?<name>[A-Za-z_][A-Za-z0-9_]*)(:-(?<default>.*))?\}$")
        .expect("a valid pattern")
});

/// What one job's placeholders stand for.
#[derive(Default)]
pub(super) struct Placeholders {
    pub job: usize,
    pub ports: BTreeMap<String, FreePort>,
    pub scratch: Option<TempDir>,
    pub secrets: Secrets,
    pub uses_job: bool,
    /// The names of the SUT's nodes, and the one whose section is being filled.
    pub nodes: Vec<String>,
    pub node: Option<String>,
}

/// The host of Joust's relays.
const LOOPBACK: &str = "127.0.0.1";

fn is_port(name: &str) -> bool {
    name.trim_end_matches(|c: char| c.is_ascii_digit()) == "port"
}

fn no_value(name: &str, error: &std::io::Error) -> (String, String) {
    (format!("`{{{{{name}}}}}` has no value: {error}"), "write one out".to_owned())
}

impl Placeholders {
    /// Fills a configuration. Its `reference` has ports and a directory of its own, and shares the secrets.
    /// The section of the first node, which is filled already, stands for a `sut` that has nodes.
    pub(super) fn fill_beside(
        &mut self,
        of_reference: &mut Self,
        root: &Node,
        first_node: Option<&Node>,
        source: &Source,
    ) -> Result<Node, Diagnostic> {
        let Kind::Map(entries) = &root.kind else { return self.fill(root, source) };
        let mut filled = Vec::new();
        for (key, value) in entries.iter() {
            let value = if key.text() == Some("reference") {
                of_reference.secrets = std::mem::take(&mut self.secrets);
                let value = of_reference.fill(value, source)?;
                self.secrets = std::mem::take(&mut of_reference.secrets);
                value
            } else if key.text() == Some("sut")
                && let Some(first) = first_node
            {
                first.clone()
            } else {
                self.fill(value, source)?
            };
            filled.push((key.clone(), value));
        }
        Ok(Node { kind: Kind::Map(filled.into()), ..*root })
    }

    /// One pass over each value, so that what is put in stays text.
    pub(super) fn fill(&mut self, root: &Node, source: &Source) -> Result<Node, Diagnostic> {
        root.map_text(&mut |node, text| {
            let mut out = String::new();
            let mut done = 0;
            for found in PLACEHOLDER.captures_iter(text) {
                let whole = found.get_match();
                let value = match (found.name("variable"), found.name("name")) {
                    (Some(_), _) => self.variable(whole.as_str()),
                    (_, Some(name)) => {
                        self.named(name.as_str()).map(|value| value.unwrap_or(whole.as_str().to_owned()))
                    }
                    _ => Ok("${".to_owned()),
                };
                out += &text[done..whole.start()];
                out += &value.map_err(|(message, help)| source.error(node, message).help(help))?;
                done = whole.end();
            }
            Ok(out + &text[done..])
        })
    }

    /// For a flag, in which the shell has had its say: only `${secret:NAME}` is Joust's.
    pub(super) fn with_variables(&mut self, text: &str) -> Result<String, String> {
        let mut out = String::new();
        let mut done = 0;
        for found in PLACEHOLDER.find_iter(text).filter(|found| found.as_str().starts_with("${secret:")) {
            out += &text[done..found.start()];
            out += &self.variable(found.as_str()).map_err(|problem| problem.0)?;
            done = found.end();
        }
        Ok(out + &text[done..])
    }

    fn variable(&mut self, text: &str) -> Result<String, (String, String)> {
        let parts = VARIABLE.captures(text).ok_or_else(|| {
            let help = "write ${NAME}, ${NAME:-default} or ${secret:NAME}; $${ stands for ${ itself";
            (format!("`{text}` names no environment variable"), help.to_owned())
        })?;
        let name = &parts["name"];
        let value = match (std::env::var(name), parts.name("default")) {
            (Err(std::env::VarError::NotUnicode(_)), _) => {
                return Err((format!("the environment variable {name} is not UTF-8"), "set it to text".to_owned()));
            }
            (Ok(value), default) if !value.is_empty() || default.is_none() => value,
            (_, Some(default)) => default.as_str().to_owned(),
            _ => {
                let help = format!("set it, or give a default: ${{{name}:-value}}");
                return Err((format!("the environment variable {name} is not set"), help));
            }
        };
        if parts.name("secret").is_some() {
            self.secrets.add(name, &value);
        }
        Ok(value)
    }

    fn port(&mut self, name: &str) -> Result<String, (String, String)> {
        if !self.ports.contains_key(name) {
            self.ports.insert(name.to_owned(), FreePort::pick().map_err(|error| no_value(name, &error))?);
        }
        Ok(self.ports[name].number.to_string())
    }

    /// The `HOST:PORT` of the relay in front of a node, if some value has asked for it.
    pub(super) fn relay(&self, node: &str) -> Option<String> {
        self.ports.get(&format!("{node}.link")).map(|port| format!("{LOOPBACK}:{}", port.number))
    }

    /// The value of a name that is about a node: the named one, or that of the section.
    fn of_node(&mut self, name: &str) -> Result<Option<String>, (String, String)> {
        let named = name.split_once('.').filter(|parts| self.nodes.iter().any(|node| node == parts.0));
        let Some((node, what)) = named.or(self.node.as_deref().zip(Some(name))) else { return Ok(None) };
        let node = node.to_owned();
        Ok(Some(match what {
            "node" => node,
            "link" => format!("{LOOPBACK}:{}", self.port(&format!("{node}.link"))?),
            "link.host" => LOOPBACK.to_owned(),
            "link.port" => self.port(&format!("{node}.link"))?,
            _ if is_port(what) => self.port(&format!("{node}.{what}"))?,
            _ if name.contains('.') => {
                let help = format!(
                    "write NAME.link, NAME.link.port or NAME.port, where NAME is one of {}",
                    self.nodes.join(", ")
                );
                return Err((format!("unknown placeholder `{{{{{name}}}}}`"), help));
            }
            _ => return Ok(None),
        }))
    }

    /// `None` for braces that are meant for someone else.
    fn named(&mut self, name: &str) -> Result<Option<String>, (String, String)> {
        let trouble = |error: std::io::Error| no_value(name, &error);
        if let Some(value) = self.of_node(name)? {
            return Ok(Some(value));
        }
        Ok(Some(match name {
            "job" => {
                self.uses_job = true;
                self.job.to_string()
            }
            "dir" => {
                let scratch = match self.scratch.take() {
                    Some(scratch) => scratch,
                    None => TempDir::with_prefix("joust-").map_err(trouble)?,
                };
                self.uses_job = true;
                let mut path = self.scratch.insert(scratch).path().to_owned();
                path.extend(&self.node);
                path.to_string_lossy().into_owned()
            }
            "joust" => std::env::current_exe().map_err(trouble)?.to_string_lossy().into_owned(),
            _ if is_port(name) => self.port(name)?,
            _ => {
                return match near_miss(name, ["port", "job", "joust"]) {
                    Some(near) => {
                        Err((format!("unknown placeholder `{{{{{name}}}}}`"), format!("did you mean `{near}`?")))
                    }
                    None => Ok(None),
                };
            }
        }))
    }
}
