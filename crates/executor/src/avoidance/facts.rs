//! What can be said of one taking of an input: of its arguments, of the state, and of how they stand to each other.

use joust_model::{Access, InputKind, Survey, Value};

/// One taking of a transition.
#[derive(Clone, Copy)]
pub(super) struct Taking<'a> {
    pub arguments: &'a [Value],
    pub variables: &'a [Value],
    /// The name of the written state.
    pub place: &'a str,
    /// How often it was taken before in the episode. A SUT may count what the specification does not.
    pub times: usize,
}

#[derive(Clone, Debug)]
pub(super) enum Fact {
    Argument(usize),
    Variable(usize),
    Place,
    Times,
    /// The size of text, a list or a map.
    Size(Box<Fact>),
    /// The entry of a map for a key, or null.
    Entry(Box<Fact>, Box<Fact>),
    Key(Value),
    /// Whether the first is a key or an item of the second.
    In(Box<Fact>, Box<Fact>),
    Equal(Box<Fact>, Box<Fact>),
    Less(Box<Fact>, Box<Fact>),
}

impl Fact {
    pub(super) fn of(&self, taking: Taking<'_>) -> Value {
        match self {
            Self::Argument(index) => taking.arguments.get(*index).cloned().unwrap_or(Value::Null),
            Self::Variable(slot) => taking.variables[*slot].clone(),
            Self::Place => Value::text(taking.place),
            Self::Times => Value::Int(taking.times as i128),
            Self::Key(key) => key.clone(),
            Self::Size(whole) => {
                let whole = whole.of(taking);
                Value::Int(whole.count().or(whole.as_bytes().map(<[u8]>::len)).unwrap_or(0) as i128)
            }
            Self::Entry(map, key) => match map.of(taking) {
                Value::Map(entries) => entries.get(&key.of(taking)).cloned().unwrap_or(Value::Null),
                _ => Value::Null,
            },
            Self::In(item, whole) => Value::Bool(match whole.of(taking) {
                Value::Map(entries) => entries.contains_key(&item.of(taking)),
                Value::List(items) => items.contains(&item.of(taking)),
                _ => false,
            }),
            Self::Equal(one, other) => Value::Bool(one.of(taking) == other.of(taking)),
            Self::Less(one, other) => Value::Bool(one.of(taking) < other.of(taking)),
        }
    }

    /// Whether the tester chooses it.
    pub(super) fn is_chosen(&self) -> bool {
        match self {
            Self::Entry(whole, _) => whole.is_chosen(),
            fact => matches!(fact, Self::Argument(_)),
        }
    }

    /// As an expression.
    pub(super) fn text(&self, survey: &Survey, kind: &InputKind) -> String {
        let text = |fact: &Self| fact.text(survey, kind);
        match self {
            Self::Argument(index) => kind.parameters[*index].name.to_string(),
            Self::Variable(slot) => {
                survey.changing.iter().find(|own| own.0 == *slot).map_or("?", |own| &own.1).to_owned()
            }
            Self::Place => "state".to_owned(),
            Self::Times => "earlier uses".to_owned(),
            Self::Key(key) => key.to_string(),
            Self::Size(whole) => format!("size({})", text(whole)),
            Self::Entry(map, key) => format!("{}[{}]", text(map), text(key)),
            Self::In(item, whole) => format!("{} in {}", text(item), text(whole)),
            Self::Equal(one, other) => format!("{} == {}", text(one), text(other)),
            Self::Less(one, other) => format!("{} < {}", text(one), text(other)),
        }
    }

    /// Those that may tell this taking from others.
    pub(super) fn all(survey: &Survey, kind: &InputKind, taking: Taking<'_>) -> Vec<Self> {
        let mut chosen = Vec::new();
        for argument in (0..kind.parameters.len()).map(Self::Argument) {
            match argument.of(taking) {
                Value::Map(fields) => {
                    chosen.extend(
                        fields.keys().map(|key| Self::Entry(argument.clone().into(), Self::Key(key.clone()).into())),
                    );
                }
                _ => chosen.push(argument),
            }
        }
        let held = Self::of_state(survey, kind, taking);
        let mut all = [&chosen[..], &held, &[Self::Place, Self::Times]].concat();
        for (index, own) in chosen.iter().enumerate() {
            let value = own.of(taking);
            if matches!(value, Value::Text(_)) {
                all.push(Self::Size(own.clone().into()));
            }
            for other in chosen[index + 1..].iter().chain(&held) {
                let pair =
                    |relation: fn(Box<Self>, Box<Self>) -> Self| relation(own.clone().into(), other.clone().into());
                match other.of(taking) {
                    number if number.as_float().is_some() && value.as_float().is_some() => {
                        all.extend([pair(Self::Equal), pair(Self::Less)]);
                    }
                    Value::Text(_) if matches!(value, Value::Text(_)) => all.push(pair(Self::Equal)),
                    _ => {}
                }
            }
        }
        all
    }

    fn of_state(survey: &Survey, kind: &InputKind, taking: Taking<'_>) -> Vec<Self> {
        let plain = |fact: Self| if fact.of(taking).count().is_some() { Self::Size(fact.into()) } else { fact };
        let mut facts = Vec::new();
        for &(variable, _) in &survey.changing {
            let whole = Box::new(Self::Variable(variable));
            facts.push(plain(*whole.clone()));
            for index in 0..kind.parameters.len() {
                let argument = Box::new(Self::Argument(index));
                let is_key = kind.accesses().any(|access| *access == Access { variable, key: Some(index) });
                let within = Self::In(argument.clone(), whole.clone());
                if is_key {
                    facts.extend([within, plain(Self::Entry(whole.clone(), argument))]);
                } else if within.of(taking) == Value::Bool(true) {
                    facts.push(within);
                }
            }
        }
        facts
    }
}
