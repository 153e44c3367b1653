//! Likely causes of a failure that lie in the set-up, and not in the SUT's logic.

use std::time::Duration;

use joust_core::ConnectionId;
use joust_model::{Suspension, cut};

use crate::{
    protocol::{Framing, Protocol, Service, Wire, headers},
    record::{
        step::{Step, StepKind},
        tally::human,
    },
    review::labels_of,
    settings::Reset,
};

pub(super) const OTHER_ORDER: &str = "the trace conforms if an output overtook an input on the wire; \
                                      input-eager rules that out, so try --policy input-fair";
pub(super) const BUFFERED_ALL: &str = "the program has written nothing at all, so it may be buffering its stdout: \
    flush after each line (Python: print(..., flush=True) or python3 -u; C: fflush(stdout) or stdbuf -oL)";
pub(super) const BUFFERED_REPLY: &str =
    "if the program did write this reply, it is still in its stdout buffer: flush after each line";

pub(crate) const DIED_AFTERWARDS: &str = "its end showed after the last step, when Joust disconnected or reset it";

pub(crate) const BANNER: &str =
    "it is the SUT's first message, and answers no input; if it is a banner, name it in sut.ready or sut.ignore";

/// The longest prompt that is looked for.
const PROMPT: usize = 40;

pub(super) fn late_crossing(race: Duration) -> String {
    format!(
        "it came too late to have crossed an earlier message on the wire; \
         if the wire can be that slow, raise timeouts.race ({})",
        human(race)
    )
}

pub(super) fn slow_operation(response: Duration) -> String {
    format!(
        "if it may take longer than {}, raise timeouts.response or --response; --skip leaves an operation out",
        human(response)
    )
}

pub(crate) const RESETS: &str = "set sut.reset to a message that clears it, as in {send: RESET, expect: OK}, to `none`, \
    or to `restart` if sut.start starts the server";

pub(crate) const MAY_BE_LEFT_OVER: &str = "no sut.reset is set: if the server keeps data between connections, \
    it may not have begun in the initial state";

fn reset_advice(reset: &[Reset]) -> String {
    match reset {
        [Reset::Reconnect] => format!("a reconnect keeps the server's data\n{RESETS}"),
        _ => "check that sut.reset clears all of the SUT's state".to_owned(),
    }
}

pub(crate) fn incomplete_reset(reset: &[Reset]) -> String {
    format!(
        "it came after a reset, and never from a fresh start, so the reset seems incomplete: {}",
        reset_advice(reset)
    )
}

pub(crate) fn not_shrunk(reset: &[Reset]) -> String {
    format!("it is not shrunk, since the reset seems incomplete: {}", reset_advice(reset))
}

/// What to look at when a message began, and no more of it came.
pub(super) fn unfinished(wire: &Wire, step: &Step) -> Option<&'static str> {
    let wire = wire.of_connection(step.via.as_deref().unwrap_or_default());
    Some(match (wire.protocol, &wire.framing) {
        (Protocol::Plain, Framing::Lines) => {
            "if the message is whole, it lacks its line end; if it is a prompt, name it in sut.prompt"
        }
        _ if step.reason.is_some() => return None,
        (Protocol::Http, _) => {
            "a body ends by its Content-Length, by its last chunk or else with the connection; check that the response has \
             the right length"
        }
        (Protocol::WebSocket, _) if !wire.has_own_framing => {
            "a frame is shorter than it says, or a message lacks its last frame"
        }
        (_, Framing::UntilClose) => "with `framing: until-close`, a message ends only when the SUT hangs up",
        _ => "if the message is whole, wire.framing does not fit it",
    })
}

/// If the last of the steps is a response whose body is still compressed.
pub(super) fn content_encoding(service: &Service, steps: &[Step]) -> Option<String> {
    let header = |step: &Step, name: &str| {
        let value = headers::values(&step.message.as_ref()?.0, name).next()?;
        Some(String::from_utf8_lossy(value).to_lowercase())
    };
    let response = steps.last()?;
    let encoding = header(response, "content-encoding")
        .filter(|own| !["identity", "gzip", "x-gzip", "deflate"].contains(&own.as_str()))?;
    let request = steps.iter().rfind(|step| step.kind == StepKind::Input && step.via == response.via);
    let was_asked = request.is_some_and(|request| header(request, "accept-encoding").is_some())
        || service.header_values("accept-encoding").next().is_some();
    let asked = if was_asked { "" } else { " that the request did not ask for" };
    Some(format!(
        "the body has a `Content-Encoding: {}`{asked}, and Joust decompresses only gzip and deflate; \
         send `Accept-Encoding: gzip` (sut.headers)",
        cut(&encoding, 40)
    ))
}

/// What small change would have made the last of the steps, an output, a right one.
pub(super) fn near_miss(
    model: &mut Suspension,
    wire: &Wire,
    stuck: &[crate::referee::Stuck],
    steps: &[Step],
) -> Option<String> {
    let (output, before) = steps.split_last()?;
    let message = &output.message.as_ref()?.0[..];
    let outline = model.outline().clone();
    let (own, mut labels) = labels_of(model, output);
    let is_unknown = labels.is_empty();
    let mut is_right = |via: ConnectionId, bytes: &[u8]| {
        labels.clear();
        model.alphabet().decode(via, Some(bytes), &mut labels);
        let mut pairs = stuck.iter().flat_map(|stuck| labels.iter().map(|&label| (stuck.state, label)));
        pairs.any(|(state, label)| model.allows(state, label) == Ok(true))
    };
    if let Some(other) =
        (0..outline.connections.len()).find(|&via| via != own.index() && is_right(ConnectionId::new(via), message))
    {
        let name = &outline.connections[other].name;
        let advice = if outline.has_clients { "" } else { "; if it belongs here, set the output's `via`" };
        return Some(format!("it would be right on `{name}`{advice}"));
    }
    if !is_unknown {
        return None;
    }
    if is_right(own, message.trim_ascii()) {
        return Some("it would be right without the spaces around it".to_owned());
    }
    if before.iter().any(|step| step.kind == StepKind::Output) || std::str::from_utf8(message).is_err() {
        return None;
    }
    let mut prompts = (1..message.len().min(PROMPT)).filter(|&end| b" >$#:".contains(&message[end - 1]));
    if wire.protocol == Protocol::Plain && prompts.any(|end| is_right(own, &message[end..])) {
        return Some("its end would be right; if its start is a prompt, name that in sut.prompt".to_owned());
    }
    before.iter().all(|step| step.kind != StepKind::Input).then(|| BANNER.to_owned())
}
