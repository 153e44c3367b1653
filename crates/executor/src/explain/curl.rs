//! The requests of a failure as commands for a POSIX shell.

use std::sync::LazyLock;

use joust_model::{
    Secrets,
    api::{ANONYMOUS, Api, KeySource, Route, RoutePart},
};
use regex::Regex;

use crate::{
    protocol::headers,
    record::step::{Step, StepKind},
    settings::Settings,
};

/// A failure with more is not shrunk, and nobody would run its commands.
const MAX_REQUESTS: usize = 20;

/// Stands for a shell variable within a word. No text of a request has these, since JSON and URLs escape them.
const OPEN: char = '\u{1}';
const CLOSE: char = '\u{2}';

fn variable(name: &str) -> String {
    format!("{OPEN}{name}{CLOSE}")
}

/// One word, in which only the variables are the shell's.
fn word(text: &str) -> String {
    let quoted =
        |text: &str| if text.is_empty() { String::new() } else { format!("'{}'", text.replace('\'', r"'\''")) };
    let mut pieces = text.split(OPEN);
    let mut out = quoted(pieces.next().unwrap_or_default());
    for (name, rest) in pieces.filter_map(|piece| piece.split_once(CLOSE)) {
        out += &format!("\"${name}\"{}", quoted(rest));
    }
    out
}

/// Text of a request that a terminal shows as it is, with a variable for each secret.
fn with_secrets(text: &str, secrets: &Secrets) -> String {
    static MASK: LazyLock<Regex> = LazyLock::new(|| Regex::new(r"<secret:(\w+)[^>]*>").expect("a valid pattern"));
    MASK.replace_all(&secrets.text(&text.replace([OPEN, CLOSE], "")), format!("{OPEN}${{1}}{CLOSE}")).into_owned()
}

/// The options that give a body. `printf` writes what cannot stand on a line.
fn body_of(body: &[u8], text: String) -> (String, String) {
    if str::from_utf8(body).is_ok_and(|own| joust_model::printable(own) == own) {
        return (String::new(), format!("--data-raw {}", word(&text)));
    }
    let escaped = |byte: &u8| match byte {
        b' '..=b'~' if !b"\\%".contains(byte) => char::from(*byte).to_string(),
        _ => format!("\\{byte:03o}"),
    };
    (format!("printf -- {} | ", word(&String::from_iter(body.iter().map(escaped)))), "--data-binary @-".to_owned())
}

struct Script<'s> {
    api: &'s Api,
    settings: &'s Settings,
    /// The keys that the service has invented: the resource, the key, and the variable that has it.
    keys: Vec<(usize, String, String)>,
}

impl Script<'_> {
    fn variable_for(&self, resource: usize, key: &str) -> Option<String> {
        self.keys.iter().rfind(|own| own.0 == resource && own.1 == key).map(|own| variable(&own.2))
    }

    fn command(&self, request: &[u8]) -> Option<String> {
        let secrets = &self.settings.secrets;
        let end = memchr::memmem::find(request, b"\n\n").unwrap_or(request.len());
        let head = String::from_utf8_lossy(&request[..end]);
        let (method, target) = head.lines().next()?.split_once(' ')?;
        let body = request.get(end + 2..).unwrap_or_default();
        let mut path = with_secrets(target, secrets);
        let mut text = with_secrets(&String::from_utf8_lossy(body), secrets);
        if let Some((operation, pieces)) =
            self.api.operations_for(request).into_iter().max_by_key(|own| own.0.linked.len())
        {
            let piece = |(part, piece): (&RoutePart, &str)| {
                match part {
                    RoutePart::Item { resource, .. } => self.variable_for(*resource, piece),
                    _ => None,
                }
                .unwrap_or_else(|| with_secrets(piece, secrets))
            };
            let query = path.find('?').map_or("", |start| &path[start..]);
            path = operation.route.0.iter().zip(pieces).map(piece).collect::<String>() + query;
            for (field, resource) in &operation.linked {
                for (_, key, name) in self.keys.iter().filter(|own| own.0 == *resource) {
                    for [before, after] in [["", ","], ["", "}"], ["\"", "\""]] {
                        text = text.replace(
                            &format!("\"{field}\":{before}{key}{after}"),
                            &format!("\"{field}\":{before}{}{after}", variable(name)),
                        );
                    }
                }
            }
        }
        let service = &self.settings.wire.service;
        let is_anonymous = headers::values(request, ANONYMOUS).next().is_some();
        let is_sent = |name: &str| !(is_anonymous && headers::may_be_credential(name));
        // The `*/*` of curl gets JSON too.
        let configured =
            service.headers.iter().filter(|own| is_sent(own.0) && (own.0 != "Accept" || own.1 != "application/json"));
        let mut lines: Vec<_> = configured.map(|(name, value)| self.header(name, value)).collect();
        if !is_anonymous && let Some(own) = self.settings.web.login.as_ref().and_then(|login| login.header.as_ref()) {
            lines.push(format!("{}: {}", own.name, own.value(&variable("TOKEN"))));
        }
        lines.extend(
            head.lines().skip(1).filter(|line| !line.starts_with(ANONYMOUS)).map(|line| with_secrets(line, secrets)),
        );
        let (feed, data) = if body.is_empty() { Default::default() } else { body_of(&secrets.bytes(body), text) };
        let mut words = vec![format!("{feed}curl -s")];
        match method {
            "GET" => {}
            "HEAD" => words.push("-I".to_owned()),
            _ => words.push(format!(
                "-X {}",
                if method.bytes().all(|byte| byte.is_ascii_uppercase()) { method.to_owned() } else { word(method) }
            )),
        }
        words.extend(path.contains(['[', '{']).then(|| "-g".to_owned()));
        words.push(word(&(with_secrets(&service.url_of(service.base.trim_end_matches('/')), secrets) + &path)));
        words.extend(lines.iter().map(|line| format!("-H {}", word(line))));
        words.extend((!data.is_empty()).then_some(data));
        Some(words.join(" "))
    }

    /// A credential is a variable even if nobody has called it a secret.
    fn header(&self, name: &str, value: &str) -> String {
        let value = with_secrets(value, &self.settings.secrets);
        if value.contains(OPEN) || !headers::is_secret(name) {
            return format!("{name}: {value}");
        }
        format!("{name}: {}", variable(&headers::variable_name(name)))
    }

    /// Keeps the key of what the request creates in a variable, if the service invents that.
    fn capturing(&mut self, command: &str, request: &[u8], response: &[u8]) -> Option<String> {
        let (creation, _) = self.api.created_by(request, response)?;
        let resource = &self.api.resources[creation.resource];
        let name =
            format!("{}{}", resource.name, 1 + self.keys.iter().filter(|own| own.0 == creation.resource).count());
        let line = match &creation.source {
            KeySource::Request => return None,
            KeySource::Location => format!("{name}=$(basename \"$({command} -o /dev/null -w '%header{{location}}')\")"),
            KeySource::Body(segments) => {
                let step = |name: &String| {
                    if name.chars().all(|c| c.is_ascii_alphabetic() || c == '_') {
                        format!(".{name}")
                    } else {
                        format!(".{}", serde_json::Value::from(name.as_str()))
                    }
                };
                let paths: Vec<_> = segments.iter().map(|steps| String::from_iter(steps.iter().map(step))).collect();
                format!("{name}=$({command} | jq -r {})", word(&paths.join(" + \"/\" + ")))
            }
        };
        let key = Route::spelling(&creation.key, resource.keys[0].split('/').count());
        self.keys.push((creation.resource, key, name));
        Some(line)
    }
}

pub(super) fn commands(api: &Api, settings: &Settings, steps: &[Step]) -> Vec<String> {
    let requests: Vec<_> = (0..steps.len()).filter(|&index| steps[index].kind == StepKind::Input).collect();
    if requests.len() > MAX_REQUESTS {
        return Vec::new();
    }
    let mut script = Script { api, settings, keys: Vec::new() };
    let mut lines = Vec::new();
    for (number, &index) in requests.iter().enumerate() {
        let step = &steps[index];
        let Some((request, command)) = step.message.as_ref().and_then(|own| Some((&own.0, script.command(&own.0)?)))
        else {
            continue;
        };
        let is_overlapped = requests.get(number + 1).is_some_and(|&next| steps[next].manner.lead.is_some());
        let response = steps[index..].iter().find(|own| own.kind == StepKind::Output && own.via == step.via);
        let is_last = number + 1 == requests.len();
        let shown = if is_last { command.replacen("curl -s", "curl -si", 1) } else { command.clone() };
        if is_overlapped || step.manner.lead.is_some() {
            lines.push(format!("{shown} &"));
            lines.extend((!is_overlapped).then(|| "wait".to_owned()));
        } else if is_last {
            lines.push(shown);
        } else {
            let response = response.and_then(|own| own.message.as_ref());
            lines.push(response.and_then(|own| script.capturing(&command, request, &own.0)).unwrap_or(shown));
        }
    }
    lines
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_variables_are_the_shell_s() {
        let mut secrets = Secrets::default();
        secrets.add("KEY", "hunter2");
        assert_eq!(word(&with_secrets("a'$(b) hunter2 \u{1}c\u{2}", &secrets)), r#"'a'\''$(b) '"$KEY"' c'"#);
    }
}
