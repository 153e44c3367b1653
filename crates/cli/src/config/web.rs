//! What `sut` and the flags say of an HTTP client beside its requests: readiness, a login, cookies and a rate.

use std::time::Duration;

use joust_executor::{
    Errand, Login, Protocol, Settings, Token, TokenHeader, WebSettings, check_header, check_request, is_secret,
    variable_name,
};
use joust_model::{Secrets, percent_encoded};
use joust_spec::{
    Diagnostic, Source,
    yaml::{At, Many, Or, Span},
};

use super::{
    placeholders::Placeholders,
    syntax::{LoginSyntax, SutSyntax},
};

const USUAL_HEADER: &str = "Authorization: Bearer {{token}}";
/// A shorter value is likely to stand in messages by chance.
const SHORTEST_SECRET: usize = 8;

/// The time between two requests, from `20/s`, `100/min` or `5/10s`.
pub(crate) fn interval(rate: &str) -> Result<Duration, String> {
    let read = || {
        let (count, unit) = rate.split_once('/')?;
        let unit = unit.trim();
        let Span(span) =
            if unit.starts_with(char::is_alphabetic) { format!("1{unit}").parse() } else { unit.parse() }.ok()?;
        span.checked_div(count.trim().parse().ok()?)
    };
    read().ok_or("a rate is a number of requests in a time, as in 20/s or 100/min".to_owned())
}

/// The name and the value of `NAME: VALUE`.
pub(crate) fn header(line: &str) -> Result<(&str, &str), String> {
    let (name, value) = line.split_once(':').ok_or("a header is written as 'NAME: VALUE'")?;
    check_header(name.as_bytes(), value.as_bytes()).map(|()| (name, value.trim()))
}

/// A `--header` as a report may show it.
pub(crate) fn without_secret(line: &str) -> String {
    match header(line) {
        Ok((name, value)) if is_secret(name) && !value.contains("${") => {
            format!("{name}: ${{secret:{}}}", variable_name(name))
        }
        _ => line.to_owned(),
    }
}

/// A replay command has a variable in place of a credential that was given in the open.
fn with_export(cause: String, name: &str, written: &str) -> String {
    let variable = variable_name(name);
    if written == format!("${{secret:{variable}}}") {
        format!("{cause}: set it to the whole value of the header, as in `export {variable}='Bearer …'`")
    } else {
        cause
    }
}

/// The headers of the flags, with their variables filled in. A credential becomes a secret.
pub(super) fn of_flags(lines: &[String], secrets: &mut Secrets) -> Result<Vec<(String, String)>, String> {
    let mut placeholders = Placeholders { secrets: std::mem::take(secrets), ..Placeholders::default() };
    let mut headers = Vec::new();
    for line in lines {
        let (name, written) = header(line)?;
        let value = placeholders.with_variables(written).map_err(|cause| with_export(cause, name, written))?;
        check_header(name.as_bytes(), value.as_bytes())?;
        if is_secret(name) && value == written && value.len() >= SHORTEST_SECRET {
            placeholders.secrets.add(&variable_name(name), &value);
            // A service may repeat the token without its scheme.
            let token = value.split_once(' ').map(|own| own.1).filter(|token| token.len() >= SHORTEST_SECRET);
            token.into_iter().for_each(|token| placeholders.secrets.add("TOKEN", token));
        }
        headers.push((name.to_owned(), value));
    }
    *secrets = placeholders.secrets;
    Ok(headers)
}

fn is_status(text: &str) -> bool {
    matches!(text.as_bytes(), [b'1'..=b'9', b'x', b'x'] | [b'1'..=b'9', b'0'..=b'9', b'0'..=b'9'])
}

/// A request that is no input, or the help for one that is wrong. `rest` is what follows its first line.
pub(super) fn errand(line: &str, rest: &str, status: Option<&Many<String>>) -> Result<Errand, String> {
    if line.contains('\n') {
        return Err("`request` is one line, as in `POST /reset`".to_owned());
    }
    let statuses = status.map_or(vec!["2xx".to_owned()], |all| all.0.iter().map(|own| own.to_lowercase()).collect());
    if statuses.is_empty() || !statuses.iter().all(|status| is_status(status)) {
        return Err("a status has three digits; write it as 204, 2xx or [200, 404]".to_owned());
    }
    let message = format!("{line}{rest}").into_bytes();
    check_request(&message).map(|()| Errand { message, statuses })
}

fn token(written: &str) -> Result<Token, String> {
    match written.strip_prefix('$') {
        Some(path) => {
            let steps = path.split(['.', '[', ']', '\'']).filter(|step| !step.is_empty());
            Ok(Token::Json(steps.map(str::to_owned).collect()))
        }
        None => match check_header(written.as_bytes(), b"") {
            Ok(()) => Ok(Token::Header(written.to_owned())),
            Err(_) => Err("`token` is a path such as $.access_token, or the name of a header".to_owned()),
        },
    }
}

fn login(syntax: &LoginSyntax, has_cookies: bool) -> Result<Login, String> {
    let mut rest = String::new();
    for (name, value) in &syntax.headers.0 {
        check_header(name.as_bytes(), value.as_bytes())?;
        rest += &format!("\n{}: {value}", name.value);
    }
    let encoded = |text: &str| percent_encoded(text.as_bytes(), b"");
    rest += &match (&syntax.json, &syntax.form) {
        (None, None) => String::new(),
        (Some(json), None) => format!("\nContent-Type: application/json\n\n{}", json.to_json()),
        (None, Some(form)) => {
            let pairs: Vec<_> =
                form.0.iter().map(|(name, value)| format!("{}={}", encoded(name), encoded(value))).collect();
            format!("\nContent-Type: application/x-www-form-urlencoded\n\n{}", pairs.join("&"))
        }
        (Some(_), Some(_)) => return Err("give `json` or `form`, not both".to_owned()),
    };
    let request = errand(&syntax.request, &rest, syntax.status.as_ref())?;
    let Some(written) = &syntax.token else {
        let help = "say where its response has the `token`; or if it sets a cookie, add `cookies: true`";
        return if has_cookies { Ok(Login { request, header: None }) } else { Err(help.to_owned()) };
    };
    let (name, value) = header(syntax.token_header.as_deref().unwrap_or(USUAL_HEADER))?;
    let (before, after) =
        value.split_once("{{token}}").ok_or(format!("`token_header` has the token in it, as in \"{USUAL_HEADER}\""))?;
    let header =
        TokenHeader { token: token(written)?, name: name.to_owned(), around: [before, after].map(str::to_owned) };
    Ok(Login { request, header: Some(header) })
}

pub(super) fn settings(
    syntax: &At<SutSyntax>,
    settings: &Settings,
    source: &Source,
) -> Result<WebSettings, Diagnostic> {
    let mut web = WebSettings { cookies: syntax.cookies, retry_after: syntax.retry_after, ..WebSettings::default() };
    if let Some(At { value: Or::Long(probe), node }) = &syntax.ready {
        let request = errand(&probe.request, "", probe.status.as_ref());
        web.ready = Some(request.map_err(|help| source.error(node, "this is not a request").help(help))?);
    }
    if let Some(written) = &syntax.login {
        let wrong = |help| source.error(&written.node, "this is not a login").help(help);
        web.login = Some(login(written, syntax.cookies).map_err(wrong)?);
    }
    if let Some(rate) = &syntax.rate {
        web.interval = Some(interval(rate).map_err(|help| source.error(&rate.node, "this is not a rate").help(help))?);
    }
    let is_given = web.ready.is_some()
        || web.login.is_some()
        || web.interval.is_some()
        || web.cookies
        || web.retry_after.is_some();
    if is_given && settings.wire.protocol != Protocol::Http {
        let message = "`login`, `cookies`, `rate`, `retry_after` and a `ready` request need a service that speaks HTTP";
        return Err(source.error(&syntax.node, message));
    }
    Ok(web)
}
