//! The requests that are no steps: waiting for a service to be ready, signing in, and removing what Joust has created.

use std::time::Duration;

use joust_model::count;
use tokio::time::Instant;

use super::{connection::State, exchange, link::Link, web::Credentials};
use crate::{
    protocol::{check_header, headers},
    record::{
        summary::{Cause, Trouble},
        tally::human,
    },
    settings::{Login, Token},
};

const BETWEEN_PROBES: Duration = Duration::from_millis(50);
/// A token may expire, so it is fetched anew at the first reset after this time.
const TOKEN_LIFE: Duration = Duration::from_secs(30);
/// The items that a note names.
const SHOWN: usize = 5;

pub(super) async fn await_ready(link: &mut Link<'_>) -> Result<(), Trouble> {
    let Some(probe) = &link.settings.web.ready else { return Ok(()) };
    let limit = link.settings.timeouts.startup;
    let deadline = Instant::now() + limit;
    loop {
        match exchange::request(link, &probe.message, &probe.statuses).await {
            Ok(_) => return Ok(()),
            Err(problem) if Instant::now() >= deadline => {
                return Err(Trouble::new(
                    Cause::Sut,
                    format!("the SUT was not ready within {} (timeouts.startup): {problem}", human(limit)),
                ));
            }
            Err(_) => link.pause(BETWEEN_PROBES).await,
        }
    }
}

fn token_in(response: &[u8], token: &Token) -> Option<String> {
    match token {
        Token::Header(name) => {
            headers::values(response, name).next().map(|value| String::from_utf8_lossy(value).into())
        }
        Token::Json(steps) => {
            let body = &response[memchr::memmem::find(response, b"\n\n")? + 2..];
            let json: serde_json::Value = serde_json::from_slice(body).ok()?;
            let found = json.pointer(&String::from_iter(steps.iter().map(|step| format!("/{step}"))))?;
            found.as_str().map(str::to_owned).or(found.as_number().map(ToString::to_string))
        }
    }
}

async fn credentials(link: &mut Link<'_>, login: &Login) -> Result<Credentials, String> {
    let response = exchange::request(link, &login.request.message, &login.request.statuses).await?;
    let mut credentials = Credentials { header: None, cookies: Default::default(), since: Instant::now() };
    if let Some(header) = &login.header {
        let token = token_in(&response, &header.token).ok_or("its response has nothing where `token` says")?;
        let value = header.value(&token);
        check_header(header.name.as_bytes(), value.as_bytes())?;
        credentials.header = Some(format!("{}: {value}", header.name));
    }
    link.web.iter().for_each(|web| web.store_cookies(&mut credentials.cookies, &login.request.message, &response));
    Ok(credentials)
}

/// Whether the service may have forgotten its sessions.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Sessions {
    Kept,
    Lost,
}

/// Signs in unless that is still good, and empties the cookie jars.
pub(super) async fn sign_in(link: &mut Link<'_>, sessions: Sessions) -> Result<(), Trouble> {
    let Some(web) = &mut link.web else { return Ok(()) };
    web.credentials.take_if(|own| sessions == Sessions::Lost || own.since.elapsed() > TOKEN_LIFE);
    web.empty_jars();
    if web.credentials.is_some() {
        return Ok(());
    }
    let Some(login) = &link.settings.web.login else { return Ok(()) };
    let outcome = credentials(link, login).await;
    let credentials = outcome.map_err(|problem| Trouble::new(Cause::Sut, format!("the login failed: {problem}")))?;
    if let Some(web) = &mut link.web {
        web.credentials = Some(credentials);
        web.empty_jars();
    }
    Ok(())
}

/// Waits for the responses that are owed, since they may tell of further items.
async fn hear_out(link: &mut Link<'_>) {
    link.web.iter_mut().for_each(|web| web.retries.clear());
    let is_waiting = |link: &Link<'_>| {
        link.web.as_ref().is_some_and(|web| web.is_waiting())
            && link.connections.count(&[State::Open, State::HalfClosed]) > 0
    };
    while is_waiting(link) && link.next(link.clock() + link.settings.timeouts.response).await.is_some() {}
}

/// Tells whether the service answered.
async fn remove(link: &mut Link<'_>, paths: &[String]) -> bool {
    for path in paths {
        let any = ["".to_owned()];
        match exchange::request(link, format!("DELETE {path}").as_bytes(), &any).await {
            // Some services do not say whether what is not there ever was.
            Ok(response) if [b"404", b"410", b"403"].iter().any(|status| response.starts_with(*status)) => {
                let is_refused = response.starts_with(b"403")
                    && exchange::request(link, format!("GET {path}").as_bytes(), &["2".to_owned()]).await.is_ok();
                if is_refused {
                    return true;
                }
            }

            outcome => return outcome.is_ok(),
        }
    }
    link.web.iter_mut().flat_map(|web| &mut web.ledger).for_each(|ledger| ledger.note_missing(paths));
    true
}

/// Deletes what Joust has created. Tells whether it keeps track of that, in which case no response is owed afterwards.
pub(super) async fn clean_up(link: &mut Link<'_>) -> bool {
    /// An item may be refused for the sake of an older one that refers to it.
    const PASSES: usize = 2;
    let removals = |link: &Link<'_>| link.web.as_ref().and_then(|web| Some(web.ledger.as_ref()?.removals()));
    if removals(link).is_none() {
        return false;
    }
    hear_out(link).await;
    for _ in 0..PASSES {
        for paths in removals(link).unwrap_or_default() {
            if !remove(link, &paths).await {
                return true;
            }
        }
    }
    link.web.iter_mut().flat_map(|web| &mut web.ledger).for_each(|ledger| ledger.close());
    true
}

/// What is still on the service, in words.
pub(super) fn leftovers(link: &mut Link<'_>) -> Option<String> {
    let ledger = link.web.as_mut()?.ledger.as_mut()?;
    ledger.close();
    let all: u64 = ledger.left.values().sum();
    let mut names: Vec<_> = ledger.left.keys().take(SHOWN).cloned().collect();
    names.extend((ledger.left.len() > SHOWN).then(|| "and more".to_owned()));
    let mut notes = Vec::new();
    if all > 0 {
        notes.push(format!("Joust could not remove {} that it created: {}", count(all, "item"), names.join(", ")));
    }
    if ledger.failed > 0 {
        let creates = count(ledger.failed, "create");
        notes.push(format!(
            "{creates} got a 500 and may have left something; the names that Joust gives begin with `zq`"
        ));
    }
    (!notes.is_empty()).then(|| notes.join("; "))
}
