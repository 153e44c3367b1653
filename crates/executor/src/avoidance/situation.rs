//! Where one failure of a transition comes: the least that covers each time that it came.
//!
//! It starts as one point, with every fact as it was then. Each further failure widens the facts in which it
//! differs, so those that have nothing to do with the bug soon drop out.

use joust_model::{InputKind, Survey, Transition, Value, cut};

use super::facts::{Fact, Taking};

/// The most values of an argument that are kept one by one.
const LISTED: usize = 4;
/// A range that has grown upward this often is taken to have no end.
const GROWTHS: u32 = 2;

#[derive(Debug)]
enum Values {
    Among(Vec<Value>),
    Between { least: Value, most: Value, growths: u32 },
    AtLeast(Value),
}

impl Values {
    fn has(&self, value: &Value) -> bool {
        match self {
            Self::Among(values) => values.contains(value),
            Self::Between { least, most, .. } => (least..=most).contains(&value),
            Self::AtLeast(least) => least <= value,
        }
    }

    /// With one more value. `None` is any value.
    fn widened(self, value: Value, fact: &Fact, has_patience: bool) -> Option<Self> {
        let is_number = |value: &Value| value.as_float().is_some();
        Some(match self {
            Self::Among(values) if fact.is_chosen() && values.len() < LISTED => {
                Self::Among([values, vec![value]].concat())
            }
            _ if !has_patience || !is_number(&value) => return None,
            Self::Among(values) if values.iter().all(is_number) => {
                let all = || values.iter().chain([&value]).cloned();
                Self::Between { least: all().min()?, most: all().max()?, growths: 0 }
            }
            Self::Among(_) => return None,
            Self::Between { least, most, growths } if value < least => Self::Between { least: value, most, growths },
            Self::Between { least, growths: GROWTHS, .. } => Self::AtLeast(least),
            Self::Between { least, growths, .. } => Self::Between { least, most: value, growths: growths + 1 },
            Self::AtLeast(_) => Self::AtLeast(value),
        })
    }

    fn text(&self, fact: &Fact, name: String) -> String {
        let shown = |value: &Value| cut(&value.to_string(), 40);
        match self {
            Self::Among(values) => match (&values[..], fact) {
                ([Value::Bool(true)], Fact::In(..) | Fact::Equal(..) | Fact::Less(..)) => name,
                ([Value::Bool(false)], Fact::In(..) | Fact::Equal(..) | Fact::Less(..)) => format!("!({name})"),
                ([only], _) => format!("{name} == {}", shown(only)),
                _ => format!("{name} in [{}]", values.iter().map(shown).collect::<Vec<_>>().join(", ")),
            },
            Self::AtLeast(least) => format!("{name} >= {}", shown(least)),
            Self::Between { least, most, .. } => format!("{name} in {}..{}", shown(least), shown(most)),
        }
    }
}

#[derive(Debug)]
struct Condition {
    fact: Fact,
    values: Values,
    /// The least and the greatest value that the fact has had in any taking.
    seen: [Value; 2],
}

impl Condition {
    /// Whether it is a range that no taking has been outside of.
    fn is_vacuous(&self) -> bool {
        !matches!(self.values, Values::Among(_)) && self.seen.iter().all(|value| self.values.has(value))
    }
}

#[derive(Debug)]
pub(super) struct Situation {
    conditions: Vec<Condition>,
    /// How many more failures may widen a fact. After those, one that differs drops out.
    patience: u32,
}

impl Situation {
    pub(super) fn new(survey: &Survey, kind: &InputKind, taking: Taking<'_>, patience: u32) -> Self {
        let point = |fact: Fact| {
            let value = fact.of(taking);
            Condition { fact, seen: [value.clone(), value.clone()], values: Values::Among(vec![value]) }
        };
        Self { conditions: Fact::all(survey, kind, taking).into_iter().map(point).collect(), patience }
    }

    pub(super) fn covers(&self, taking: Taking<'_>) -> bool {
        self.conditions.iter().all(|own| own.values.has(&own.fact.of(taking)))
    }

    pub(super) fn note(&mut self, taking: Taking<'_>) {
        for Condition { fact, seen: [least, most], .. } in &mut self.conditions {
            let value = fact.of(taking);
            if value < *least {
                *least = value;
            } else if value > *most {
                *most = value;
            }
        }
    }

    pub(super) fn widen(&mut self, taking: Taking<'_>) {
        let has_patience = self.patience > 0;
        self.patience = self.patience.saturating_sub(1);
        let widened = |Condition { fact, values, seen }| {
            let value = fact.of(taking);
            let values = if values.has(&value) { values } else { values.widened(value, &fact, has_patience)? };
            Some(Condition { fact, values, seen })
        };
        self.conditions = std::mem::take(&mut self.conditions).into_iter().filter_map(widened).collect();
    }

    /// The conditions, without those that follow from the values that the others give.
    pub(super) fn conditions(&self, survey: &Survey, kind: &InputKind, transition: &Transition) -> Vec<String> {
        let name = |fact: &Fact| fact.text(survey, kind);
        let is_listed = |fact: &Fact| {
            self.conditions.iter().any(|own| matches!(own.values, Values::Among(_)) && name(&own.fact) == name(fact))
        };
        let holds = |fact: &Fact| {
            self.conditions.iter().any(|own| name(&own.fact) == name(fact) && own.values.has(&Value::Bool(true)))
        };
        let follows = |fact: &Fact| match fact {
            Fact::Place => transition.from.len() == 1,
            Fact::Size(whole) => is_listed(whole),
            Fact::Equal(one, other) | Fact::Less(one, other) if is_listed(one) && is_listed(other) => true,
            Fact::Equal(one, other) => holds(&Fact::Less(one.clone(), other.clone())),
            Fact::Less(one, other) => holds(&Fact::Equal(one.clone(), other.clone())),
            _ => false,
        };
        self.conditions
            .iter()
            .filter(|own| !follows(&own.fact) && !own.is_vacuous())
            .map(|own| own.values.text(&own.fact, name(&own.fact)))
            .collect()
    }
}
