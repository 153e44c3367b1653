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

    /// `None` if it says nothing.
    fn text(&self, fact: &Fact, name: String) -> Option<String> {
        let shown = |value: &Value| cut(&value.to_string(), 40);
        let is_count = matches!(fact, Fact::Times | Fact::Size(_));
        Some(match self {
            Self::Among(values) => match (&values[..], fact) {
                ([Value::Bool(true)], Fact::In(..) | Fact::Equal(..) | Fact::Less(..)) => name,
                ([Value::Bool(false)], Fact::In(..) | Fact::Equal(..) | Fact::Less(..)) => format!("!({name})"),
                ([only], _) => format!("{name} == {}", shown(only)),
                _ => format!("{name} in [{}]", values.iter().map(shown).collect::<Vec<_>>().join(", ")),
            },
            Self::AtLeast(Value::Int(0)) if is_count => return None,
            Self::AtLeast(least) => format!("{name} >= {}", shown(least)),
            Self::Between { least, most, .. } => format!("{name} in {}..{}", shown(least), shown(most)),
        })
    }
}

#[derive(Debug)]
pub(super) struct Situation {
    facts: Vec<(Fact, Values)>,
    /// How many more failures may widen a fact. After those, one that differs drops out.
    patience: u32,
}

impl Situation {
    pub(super) fn new(survey: &Survey, kind: &InputKind, taking: Taking<'_>, patience: u32) -> Self {
        let point = |fact: Fact| {
            let values = Values::Among(vec![fact.of(taking)]);
            (fact, values)
        };
        Self { facts: Fact::all(survey, kind, taking).into_iter().map(point).collect(), patience }
    }

    pub(super) fn covers(&self, taking: Taking<'_>) -> bool {
        self.facts.iter().all(|(fact, values)| values.has(&fact.of(taking)))
    }

    pub(super) fn widen(&mut self, taking: Taking<'_>) {
        let has_patience = self.patience > 0;
        self.patience = self.patience.saturating_sub(1);
        let widened = |(fact, values): (Fact, Values)| {
            let value = fact.of(taking);
            let values = if values.has(&value) { values } else { values.widened(value, &fact, has_patience)? };
            Some((fact, values))
        };
        self.facts = std::mem::take(&mut self.facts).into_iter().filter_map(widened).collect();
    }

    /// The conditions, without those that follow from the values that the others give.
    pub(super) fn conditions(&self, survey: &Survey, kind: &InputKind, transition: &Transition) -> Vec<String> {
        let name = |fact: &Fact| fact.text(survey, kind);
        let is_listed = |fact: &Fact| {
            self.facts.iter().any(|(own, values)| matches!(values, Values::Among(_)) && name(own) == name(fact))
        };
        let follows = |fact: &Fact| match fact {
            Fact::Place => transition.from.len() == 1,
            Fact::Size(whole) => is_listed(whole),
            Fact::Equal(one, other) | Fact::Less(one, other) => is_listed(one) && is_listed(other),
            _ => false,
        };
        self.facts
            .iter()
            .filter(|(fact, _)| !follows(fact))
            .filter_map(|(fact, values)| values.text(fact, name(fact)))
            .collect()
    }
}
