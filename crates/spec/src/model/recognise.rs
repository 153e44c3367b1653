//! From a message back to the inputs that are sent as it, for playing the SUT and for recorded traffic.

use joust_core::{ConnectionId, LabelId, ModelError};
use joust_model::{Alphabet, Choices, Random, Signal, Value};
use rand::SeedableRng;
use smallvec::SmallVec;

use super::{arguments::add_product, climb::climb, labels::LabelTable, view::View};
use crate::{
    data::{
        domain::Domain,
        encoded_words::unquote_words,
        reading::Param,
        target::may_lead_to,
        template::{Encoding, Holes, Matcher, Part},
    },
    expr::{
        Expr, of_gap,
        tree::{Op, Tree},
        witness::inverse,
    },
    program::{Action, Hole, Input},
};

/// The most tuples that are tried for parameters that stand only inside expressions.
const TRIED: u128 = 4096;

/// What a message says of one hole.
#[derive(Clone)]
struct Seen<'a> {
    expr: &'a Expr,
    value: Value,
}

struct Reader<'a> {
    holes: Vec<&'a Hole>,
    domains: &'a [Domain],
    first: usize,
}

impl Reader<'_> {
    fn parameter(&self, tree: &Tree) -> Option<usize> {
        tree.slot()?.checked_sub(self.first)
    }
}

impl<'a> Holes<Hole> for Reader<'a> {
    type Reading = Vec<Seen<'a>>;

    fn reach(&self, hole: &Hole, rest: &[u8]) -> usize {
        match self.parameter(&hole.expr.tree).map(|index| &self.domains[index]) {
            Some(domain @ Domain::Fixed(Choices::Range { .. })) => domain.reach(rest),
            _ => rest.len(),
        }
    }

    fn take(&self, hole: &Hole, encoding: Encoding, bytes: &[u8], reading: &Self::Reading) -> Option<Self::Reading> {
        let mut value = encoding.read(bytes)?;
        if let Some(index) = self.parameter(&hole.expr.tree) {
            value = match &self.domains[index] {
                Domain::Fixed(Choices::List(links)) if encoding == Encoding::Link => {
                    let target = value.as_str()?;
                    links.iter().find(|link| link.as_str().is_some_and(|link| may_lead_to(link, target)))?.clone()
                }
                domain => domain.admit(&value)?,
            };
        }
        Some([&reading[..], &[Seen { expr: &self.holes[reading.len()].expr, value }]].concat())
    }
}

/// Reads a message in which each hole is a parameter and nothing more, which needs no search.
struct Parameters<'a> {
    params: &'a [Param],
    first: usize,
}

impl<'a> Parameters<'a> {
    fn of(action: &'a Action, parts: &[Part<Hole>], first: usize) -> Option<Self> {
        let is_parameter = |part: &Part<Hole>| match part {
            Part::Hole(hole, _) => hole.expr.tree.slot().is_some_and(|slot| slot >= first),
            _ => true,
        };
        let is_scalar =
            |param: &Param| matches!(&param.domain, Domain::Fixed(own) if !matches!(own, Choices::Record(_)));
        let is_plain = action.input()?.address.is_none() && action.computed().is_empty();
        (is_plain && parts.iter().all(is_parameter) && action.params.iter().all(is_scalar))
            .then_some(Self { params: &action.params, first })
    }

    fn index(&self, hole: &Hole) -> usize {
        hole.expr.tree.slot().unwrap_or(self.first) - self.first
    }
}

impl Holes<Hole> for Parameters<'_> {
    /// Parameters are numbered in the order of their first holes.
    type Reading = SmallVec<[Value; 4]>;

    fn reach(&self, hole: &Hole, rest: &[u8]) -> usize {
        self.params[self.index(hole)].domain.reach(rest)
    }

    fn take(&self, hole: &Hole, encoding: Encoding, bytes: &[u8], reading: &Self::Reading) -> Option<Self::Reading> {
        let index = self.index(hole);
        let mut reading = reading.clone();
        if index == reading.len() {
            reading.push(self.params[index].domain.admit(&encoding.read(bytes)?)?);
        }
        encoding.is_written_as(reading.get(index)?, bytes).then_some(reading)
    }
}

/// Whether the message differs from all that fit the parts in its first line, before any hole.
fn starts_otherwise(parts: &[Part<Hole>], message: &[u8]) -> bool {
    let Some(Part::Bytes(start)) = parts.first() else { return false };
    let line = start.split(|&byte| byte == b'\n').next().unwrap_or_default().trim_ascii_end();
    line.iter().zip(message).any(|(own, seen)| own != seen)
}

/// Whether two requests differ at most in that the first has a link for its target.
fn follows_link_like(own: &[u8], seen: &[u8]) -> bool {
    let [own, seen] = [own, seen].map(String::from_utf8_lossy);
    let [own, seen] = [&own, &seen].map(|request| request.split_once('\n').unwrap_or((request, "")));
    let lines = own.0.split_once(' ').zip(seen.0.split_once(' '));
    own.1 == seen.1 && lines.is_some_and(|(own, seen)| own.0 == seen.0 && may_lead_to(own.1, seen.1))
}

impl LabelTable {
    /// Appends the inputs that a client may send as this signal, and tells whether it is the first part of one.
    pub(super) fn recognise(
        &mut self,
        view: &View,
        via: ConnectionId,
        signal: &Signal,
        out: &mut Vec<LabelId>,
    ) -> bool {
        let known = out.len();
        let is_start = self.inputs_sent_as(view, via, signal, out);
        let Some(message) = &signal.message else { return is_start };
        if out.len() > known {
            return is_start;
        }
        let tidied: indexmap::IndexSet<_> = self.inputs().filter_map(|input| self.tidy(input, message)).collect();
        for message in tidied {
            self.inputs_sent_as(view, via, &Signal { message: Some(message.into()), ..signal.clone() }, out);
        }
        is_start && !self.spec.program.wire.is_http()
    }

    fn inputs(&self) -> impl Iterator<Item = &Input> {
        self.spec.actions.iter().filter_map(Action::input)
    }

    fn tidy(&self, input: &Input, message: &[u8]) -> Option<Vec<u8>> {
        let headers = || self.inputs().flat_map(|input| &input.layout.headers);
        input.layout.tidy(message, |name| headers().any(|own| own.eq_ignore_ascii_case(name)))
    }

    /// Whether a label of this input has the message, but for the spelling of its numbers or of its link.
    fn is_sent_as(&mut self, input: &Input, label: LabelId, message: Option<&[u8]>) -> bool {
        let Ok(own) = self.encode(label) else { return false };
        let Some((own, message)) = own.message.as_deref().zip(message) else {
            return own.message.as_deref() == message;
        };
        if input.link().is_some() {
            return follows_link_like(own, message);
        }
        own == message || (input.layout.json.is_some() && self.tidy(input, own).as_deref() == Some(message))
    }

    fn inputs_sent_as(&mut self, view: &View, via: ConnectionId, signal: &Signal, out: &mut Vec<LabelId>) -> bool {
        let mut is_start = false;
        let unquoted =
            if self.spec.program.wire.is_resp() { signal.message.as_deref().and_then(unquote_words) } else { None };
        for (index, action) in self.spec.actions.clone().iter().enumerate() {
            let Some(input) = action.input().filter(|input| input.effect.crash() == signal.effect.crash()) else {
                continue;
            };
            if self.connection_of(index, view.client) != via && input.effect.crash().is_none() {
                continue;
            }
            let rendered = if input.is_words { unquoted.as_deref() } else { signal.message.as_deref() };
            if let Some((parts, message)) = input.message.as_ref().zip(rendered) {
                if starts_otherwise(parts, message) {
                    continue;
                }
                if let Some(parameters) = Parameters::of(action, parts, view.values.len()) {
                    let matcher = Matcher::run(&parameters, parts, message, &SmallVec::new());
                    if !matcher.readings.is_empty() {
                        is_start |= matcher.is_start;
                        for arguments in &matcher.readings {
                            let label = self.intern(index, view.client, arguments);
                            out.extend((!out.contains(&label)).then_some(label));
                        }
                        continue;
                    }
                }
            }
            let domains = action
                .params
                .iter()
                .map(|param| Ok(param.domain.choices(&view.values)?.map_or(Domain::Any, Domain::Fixed)));
            let Ok(domains) = domains.collect::<Result<Vec<_>, ModelError>>() else { continue };
            let holes = input
                .message
                .iter()
                .flatten()
                .filter_map(|part| if let Part::Hole(hole, _) = part { Some(hole) } else { None });
            let reader = Reader { holes: holes.collect(), domains: &domains, first: view.values.len() };
            let readings = match (&input.message, rendered) {
                (Some(parts), Some(message)) => {
                    let matcher = Matcher::run(&reader, parts, message, &Vec::new());
                    is_start |= matcher.is_start;
                    matcher.readings
                }
                (None, None) if input.effect.opens() == signal.effect.opens() => vec![Vec::new()],
                (Some(_), None) if input.effect.opens() && signal.effect.opens() => {
                    let stem = LabelId::new(index, true);
                    is_start |= self.spec.program.rules_at(view.location).any(|(_, rule)| rule.label == stem);
                    continue;
                }
                _ => continue,
            };
            for tuple in readings.iter().flat_map(|seen| tuples(&reader, action, view, seen)) {
                let Ok(Some(label)) = self.sendable(view, index, &tuple) else { continue };
                if !out.contains(&label) && self.is_sent_as(input, label, signal.message.as_deref()) {
                    out.push(label);
                }
            }
            if out.is_empty()
                && !is_start
                && let Some(message) = &signal.message
            {
                is_start = self.begins_like(view, index, &domains, message);
            }
        }
        is_start
    }

    /// Where an expression computes the lines, only an example tells how many there are and how they begin.
    fn begins_like(&mut self, view: &View, action: usize, domains: &[Domain], begun: &[u8]) -> bool {
        let simplest = domains.iter().map(|domain| domain.choices(&[]).ok()??.simplest());
        let Some(Ok(Some(label))) =
            simplest.collect::<Option<Vec<_>>>().map(|tuple| self.sendable(view, action, &tuple))
        else {
            return false;
        };
        let Ok(Signal { message: Some(example), .. }) = self.encode(label) else { return false };
        let lines = |text: &[u8]| {
            text.split(|&byte| byte == b'\n').map(|line| line.trim_ascii_end().to_vec()).collect::<Vec<_>>()
        };
        let example = lines(&example);
        let begun = lines(begun);
        begun.len() < example.len() && begun[0] == example[0]
    }
}

/// The value of `part` that makes `tree` give `value`, where that can be read off.
fn solved(tree: &Tree, value: &Value, is_part: &dyn Fn(&Tree) -> bool) -> Option<Value> {
    match &tree.op {
        _ if is_part(tree) => Some(value.clone()),
        Op::Call { function, .. } if matches!(function.name, "string" | "bytes" | "int") => {
            solved(&tree.parts[0], value, is_part)
        }
        Op::Call { function, .. } if function.name == "json" => {
            solved(&tree.parts[0], &Encoding::Json.read(&value.to_bytes())?, is_part)
        }
        Op::Call { function, .. } => solved(&tree.parts[0], &inverse(function.name, value)?, is_part),
        _ => None,
    }
}

/// The member that the holes show of a parameter, or of a field of one.
fn shown(choices: &Choices, seen: &[Seen<'_>], is_part: &dyn Fn(&Tree) -> bool) -> Option<Value> {
    let domain = Domain::Fixed(choices.clone());
    let whole = seen.iter().find_map(|seen| domain.admit(&solved(&seen.expr.tree, &seen.value, is_part)?));
    let Choices::Record(fields) = choices else { return whole };
    let field = |(key, choices): &(Value, Choices)| {
        let is_field = |tree: &Tree| {
            tree.op == Op::Index && is_part(&tree.parts[0]) && tree.parts[1].op == Op::Literal(key.clone())
        };
        Some((key.clone(), shown(choices, seen, &is_field).or_else(|| choices.simplest())?))
    };
    whole.or_else(|| fields.iter().map(field).collect::<Option<Vec<_>>>().map(Value::map))
}

/// Arguments that are likely to give the holes these values.
fn tuples(reader: &Reader<'_>, action: &Action, view: &View, seen: &[Seen<'_>]) -> Vec<Vec<Value>> {
    let mut open = vec![None; action.params.len()];
    let mut columns = Vec::new();
    for (index, domain) in reader.domains.iter().enumerate() {
        let Domain::Fixed(choices) = domain else { return Vec::new() };
        let shown = shown(choices, seen, &|tree| reader.parameter(tree) == Some(index));
        if shown.is_none() || matches!(choices, Choices::Record(_)) {
            open[index] = Some(choices.clone());
        }
        columns.push(
            shown
                .map(|value| vec![value])
                .or_else(|| choices.listed(TRIED))
                .unwrap_or_else(|| Vec::from_iter(choices.simplest())),
        );
    }
    let mut found = Vec::new();
    add_product(&columns, TRIED, &mut found);
    let mut measure = |arguments: &[Value], gaps: &mut Vec<f64>| {
        let values = [&view.values, arguments].concat();
        let distance = |seen: &Seen<'_>| match (
            seen.expr.eval(&values),
            Domain::Number.admit(&seen.value).and_then(|number| number.as_float()),
        ) {
            (Ok(value), _) if value.to_bytes() == seen.value.to_bytes() => 0.0,
            (Ok(value), Some(wanted)) if value.as_float().is_some() => {
                gaps.extend(value.as_float().map(|number| (number - wanted).abs()));
                of_gap(gaps[gaps.len() - 1])
            }
            _ => 1.0,
        };
        seen.iter().map(distance).sum::<f64>()
    };
    if open.iter().all(Option::is_none) {
        return found;
    }
    let Some(mut tuple) = found.first().cloned() else { return found };
    found.retain(|tuple| measure(tuple, &mut Vec::new()) == 0.0);
    if found.is_empty() {
        // A parameter that is joined to other text is one of the pieces of its hole.
        let texts = seen.iter().filter_map(|seen| seen.value.as_bytes()).filter(|text| text.len() <= 64);
        let pieces = texts.flat_map(|text| {
            (0..=text.len())
                .flat_map(move |start| (start..=text.len()).map(move |end| Value::from_bytes(&text[start..end])))
        });
        let pieces: Vec<_> = pieces.collect();
        for (index, domain) in reader.domains.iter().enumerate().filter(|(index, _)| open[*index].is_some()) {
            for piece in pieces.iter().filter_map(|piece| domain.admit(piece)) {
                let changed = [&tuple[..index], &[piece], &tuple[index + 1..]].concat();
                if measure(&changed, &mut Vec::new()) < measure(&tuple, &mut Vec::new()) {
                    tuple = changed;
                }
            }
        }
        climb(&mut measure, &open, &[], &mut tuple, &mut Random::seed_from_u64(0));
        found.push(tuple);
    }
    found
}
