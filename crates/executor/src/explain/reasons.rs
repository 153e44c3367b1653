//! Why a step is not one that the specification allows: a condition, a part of a message, or a timer.

use std::time::Duration;

use joust_core::StateId;
use joust_model::{Objection, Suspension, Timer};

use crate::{
    record::{
        failure::Reason,
        step::{Step, StepKind, micros},
    },
    referee::{Referee, Ruling, Span, Stuck},
    review::labels_of,
    settings::{Settings, Timeouts},
};

const MAX_REASONS: usize = 4;
const MAX_STATES: usize = 8;
/// A longer trace is not judged again under other timeouts.
const MAX_STEPS: usize = 5000;
/// In a longer one, timers that never have to fire would leave too many explanations.
const SHORT: usize = 400;
/// The timers that are tried as the one that fired early.
const MAX_TIMERS: usize = 4;

/// What keeps a message from being each output that was allowed.
pub(super) fn of_message(model: &mut Suspension, stuck: &[Stuck], step: &Step) -> Vec<Reason> {
    let Step { kind: StepKind::Output, message: Some(message), .. } = step else { return Vec::new() };
    let (via, fitting) = labels_of(model, step);
    let mut reasons = Vec::new();
    for state in stuck.iter().take(MAX_STATES).map(|stuck| stuck.state) {
        for objection in fitting.iter().flat_map(|&label| model.objections(state, label)) {
            reasons.push(reason_of(objection));
        }
        let mut moves = Vec::new();
        _ = model.reactions(state, &mut moves);
        moves.extend(model.unguessed_replies(state, &moves));
        for allowed in moves.iter().filter(|step| step.label.is_output()) {
            let line = model.line(allowed.rule);
            let alphabet = model.labels();
            let fits = fitting.iter().any(|&label| alphabet.bare(label) == alphabet.bare(allowed.label));
            if !fits
                && alphabet.connection(allowed.label) == via
                && let Some(part) = model.mismatch(allowed.label, &message.0)
            {
                reasons.push(Reason {
                    text: format!("it is not {}: {part}", alphabet.stem(allowed.label)),
                    line,
                    details: Vec::new(),
                });
            }
        }
    }
    indexmap::IndexSet::<Reason>::from_iter(reasons).into_iter().take(MAX_REASONS).collect()
}

fn reason_of(objection: Objection) -> Reason {
    Reason {
        text: objection.text,
        line: Some(objection.line),
        details: [objection.details, objection.variables].concat(),
    }
}

/// Why a request did not take a transition that has the reply which it got. `state` is the one before it.
pub(super) fn of_branch(model: &mut Suspension, state: StateId, request: &Step, reply: &Step) -> Vec<Reason> {
    let (Some(&input), replies) = (labels_of(model, request).1.first(), labels_of(model, reply).1) else {
        return Vec::new();
    };
    let objections = replies.into_iter().flat_map(|reply| model.objections_to_reply(state, input, reply));
    objections.map(reason_of).take(MAX_REASONS).collect()
}

/// The referee after the steps, if they are a trace of the specification under these timeouts.
fn after(model: &mut Suspension, settings: &Settings, timeouts: Timeouts, steps: &[Step]) -> Option<Referee> {
    let mut referee = Referee::of(model, &Settings { timeouts, ..settings.clone() }).ok()?;
    let is_trace =
        steps.len() <= MAX_STEPS && steps.iter().all(|step| referee.review(model, step) == Ok(Some(Ruling::Conforms)));
    (is_trace && !referee.position().is_empty()).then_some(referee)
}

pub(super) fn conforms(model: &mut Suspension, settings: &Settings, timeouts: Timeouts, steps: &[Step]) -> bool {
    after(model, settings, timeouts, steps).is_some()
}

/// The timer that was late or early, if the last step would be right with other timing.
/// `timers` has the latest window of each.
pub(super) fn of_timing(
    model: &mut Suspension,
    settings: &Settings,
    steps: &[Step],
    timers: &[(Timer, Span)],
) -> Option<Reason> {
    if timers.is_empty() {
        return None;
    }
    let first = steps.first()?;
    let last = steps.last()?;
    let now = Duration::from_micros(last.at_us);
    let reason = |verdict: &str, (timer, fires): &(Timer, Span), found: &str| {
        let time = |at: Duration| format!("{:.1}ms", micros(at).saturating_sub(first.at_us) as f64 / 1e3);
        let key = timer.key.as_ref().map(|key| format!("[{}]", settings.secrets.value(key))).unwrap_or_default();
        let window = format!("between {} and {}", time(fires.from), time(fires.to));
        let text =
            format!("{verdict}: the timer {}{key} has to fire {window}, and at {} it {found}", timer.name, time(now));
        Reason { text, line: None, details: Vec::new() }
    };
    let last_input = steps.iter().rposition(|step| step.kind == StepKind::Input);
    let input = last_input.and_then(|index| labels_of(model, &steps[index]).1.first().copied());
    let asked = input.map(|input| model.alphabet().values(input).to_vec()).unwrap_or_default();
    let told: Vec<_> =
        labels_of(model, last).1.into_iter().flat_map(|label| model.alphabet().values(label).to_vec()).collect();
    let rank = |timer: &Timer| {
        [&told, &asked]
            .iter()
            .position(|values| timer.key.as_ref().is_some_and(|key| values.contains(key)))
            .unwrap_or(2)
    };
    let mut timers = timers.to_vec();
    timers.sort_by_key(|(timer, fires)| (rank(timer), fires.to.abs_diff(now)));
    let tolerance = if steps.len() <= SHORT {
        now + Duration::from_secs(3600)
    } else {
        2 * settings.timeouts.tolerance + Duration::from_secs(1)
    };
    let lenient = Timeouts { tolerance, ..settings.timeouts };
    if let Some(referee) = after(model, settings, lenient, steps) {
        let running = referee.timers(model);
        timers.retain(|(_, fires)| fires.to <= now);
        let late =
            timers.iter().find(|(timer, _)| running.iter().any(|other| other.0.id == timer.id)).or(timers.first())?;
        let is_close = now - late.1.to < Duration::from_secs(1);
        let advice =
            is_close.then(|| "if the SUT may be that late, as on a busy machine, raise timeouts.tolerance".to_owned());
        return Some(Reason { details: Vec::from_iter(advice), ..reason("too late", late, "had not") });
    }
    // A reply is put off with its request.
    let put_off = last_input
        .filter(|index| index + 2 == steps.len() && input.is_some_and(|input| model.alphabet().is_request(input)));
    for timer in timers.iter().filter(|(_, fires)| fires.from > now).take(MAX_TIMERS) {
        let mut later = steps.to_vec();
        later[put_off.unwrap_or(steps.len() - 1)..]
            .iter_mut()
            .for_each(|step| step.at_us = step.at_us.saturating_add(micros(timer.1.to - now)));
        if conforms(model, settings, lenient, &later) {
            return Some(reason("too early", timer, "had already"));
        }
    }
    None
}
