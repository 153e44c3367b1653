//! A failure that breaks a rule of resources.

use joust_model::{
    Suspension,
    api::{Api, Rule, Waiver},
};

use crate::{
    record::{
        operations::BrokenRule,
        step::{Step, StepKind},
    },
    referee::Stuck,
    review::labels_of,
};

/// `is_race` tells that requests overlapped shortly before the wrong step.
pub(super) fn broken(
    model: &mut Suspension,
    api: &Api,
    stuck: &[Stuck],
    steps: &[Step],
    culprit: usize,
    is_race: bool,
) -> Option<BrokenRule> {
    let mut breaches = Vec::new();
    // Of overlapping responses, the one that came first may be the one that no order explains.
    let overlapping = steps[..culprit].iter().rev().take_while(|step| step.kind != StepKind::Input);
    for step in [&steps[culprit]].into_iter().chain(overlapping).chain(&steps[culprit + 1..]) {
        let labels = labels_of(model, step).1;
        breaches.extend(stuck.iter().flat_map(|own| labels.iter().filter_map(|&label| model.breach(own.state, label))));
    }
    let breach = breaches.iter().min_by_key(|breach| !breach.rule.is_stateless())?.clone();
    let racing = if is_race && !breach.rule.is_stateless() {
        steps.iter().rfind(|step| step.manner.lead.is_some())
    } else {
        None
    };
    let racing = racing.and_then(|step| {
        let input = *labels_of(model, step).1.first()?;
        api.operation_of(model.labels().kind(input))
    });
    let operation = &api.operations[racing.unwrap_or(breach.operation)];
    let rule = if racing.is_some() { Rule::Order } else { breach.rule };
    let field = if racing.is_some() { None } else { breach.field };
    Some(BrokenRule {
        name: rule.name().to_owned(),
        promise: rule.promise().to_owned(),
        operation: operation.name.to_string(),
        request: api.request_line(operation),
        disable: Waiver { rule, operation: Some(operation.name.clone()), field: field.clone() }.to_string(),
        field,
        details: breach.lines,
    })
}
