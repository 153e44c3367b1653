//! The value of an expression.

use std::{borrow::Cow, cmp::Ordering, sync::Arc};

use joust_model::{Map, Value, cut};
use smallvec::SmallVec;

use super::tree::{Arithmetic, Comparison, Loop, Op, Tree};

/// The bytes of lists, maps and text that one evaluation may loop over or build.
pub(super) const MAX_COST: usize = 16 << 20;

/// The error is why the evaluation failed.
pub(super) type Outcome<T = Value> = Result<T, String>;

pub(super) fn shown(value: &Value) -> String {
    cut(&value.to_string(), 80)
}

pub(super) fn too_costly() -> String {
    format!("it works through more than {} MiB, which is Joust's limit", MAX_COST >> 20)
}

/// `Value`'s equality, and a scalar also equals the text that a file spelled it with.
pub(super) fn are_equal(a: &Value, b: &Value) -> bool {
    match (a, b) {
        (Value::Spelled(_), Value::Text(_)) | (Value::Text(_), Value::Spelled(_)) => a.as_bytes() == b.as_bytes(),
        (Value::List(a), Value::List(b)) => a.len() == b.len() && a.iter().zip(b.iter()).all(|(a, b)| are_equal(a, b)),
        _ => a == b && a.find_scalar(&Value::is_nan).is_none(),
    }
}

/// `None` if one of them is NaN, which is unordered.
pub(super) fn order(a: &Value, b: &Value) -> Outcome<Option<Ordering>> {
    if (a.as_float().is_some() && b.as_float().is_some())
        || matches!((a.plain(), b.plain()), (Value::Bool(_), Value::Bool(_)))
    {
        return Ok((!a.is_nan() && !b.is_nan()).then(|| a.cmp(b)));
    }
    let texts = a.as_bytes().zip(b.as_bytes());
    texts.map(|(a, b)| Some(a.cmp(b))).ok_or_else(|| format!("cannot compare {} and {}", shown(a), shown(b)))
}

pub(super) fn compare(comparison: Comparison, a: &Value, b: &Value) -> Outcome<bool> {
    Ok(match comparison {
        Comparison::Equal => are_equal(a, b),
        Comparison::Unequal => !are_equal(a, b),
        Comparison::Less => order(a, b)?.is_some_and(Ordering::is_lt),
        Comparison::AtMost => order(a, b)?.is_some_and(Ordering::is_le),
        Comparison::Greater => order(a, b)?.is_some_and(Ordering::is_gt),
        Comparison::AtLeast => order(a, b)?.is_some_and(Ordering::is_ge),
    })
}

pub(super) fn calculate(arithmetic: Arithmetic, a: &Value, b: &Value) -> Outcome {
    use Arithmetic::*;
    let operands = || {
        format!(
            "{} {} and {}",
            ["add", "subtract", "multiply", "divide", "divide"][arithmetic as usize],
            shown(a),
            shown(b)
        )
    };
    if a.is_integer() && b.is_integer() {
        let overflow = || format!("it overflows 128 bits, which is Joust's limit, to {}", operands());
        let (x, y) = a.as_i128().zip(b.as_i128()).ok_or_else(overflow)?;
        let result = match arithmetic {
            Divide | Remainder if y == 0 => return Err("division by zero".to_owned()),
            Add => x.checked_add(y),
            Subtract => x.checked_sub(y),
            Multiply => x.checked_mul(y),
            Divide => x.checked_div(y),
            Remainder => x.checked_rem(y),
        };
        return result.map(Value::integer).ok_or_else(overflow);
    }
    Ok(match (arithmetic, a.as_float().zip(b.as_float()), a, b) {
        (Add, Some((x, y)), ..) => Value::Float(x + y),
        (Subtract, Some((x, y)), ..) => Value::Float(x - y),
        (Multiply, Some((x, y)), ..) => Value::Float(x * y),
        (Divide, Some((x, y)), ..) => Value::Float(x / y),
        (Remainder, Some((x, y)), ..) => Value::Float(x % y),
        (Add, _, Value::List(x), Value::List(y)) => Value::List(Arc::new(x.joined(y))),
        (Add, _, Value::Map(x), Value::Map(y)) => {
            let mut sum = x.clone();
            y.iter().for_each(|(key, value)| Arc::make_mut(&mut sum).insert(key.clone(), value.clone()));
            Value::Map(sum)
        }
        (Add, ..) => {
            let joined = a
                .as_bytes()
                .zip(b.as_bytes())
                .map(|(x, y)| [x, y].concat())
                .ok_or_else(|| format!("cannot {}", operands()))?;
            if matches!(a, Value::Bytes(_)) { Value::Bytes(joined.into()) } else { Value::from_bytes(&joined) }
        }
        _ => return Err(format!("cannot {}", operands())),
    })
}

fn entry(container: &Value, key: &Value) -> Outcome<Option<Value>> {
    match (container, key.as_int()) {
        (Value::Map(entries), _) => Ok(entries.lookup(key).map(|found| found.1.clone())),
        (Value::List(items), Some(index)) => {
            Ok(usize::try_from(index).ok().and_then(|index| items.get(index)).cloned())
        }
        _ => Err(format!("cannot index {} with {}", shown(container), shown(key))),
    }
}

/// The values of a loop's variables in each round: an item or a key, or else an index or a key with its value.
pub(super) fn rounds(range: &Value, variables: usize) -> Outcome<Vec<SmallVec<[Value; 2]>>> {
    Ok(match range {
        Value::List(items) if variables == 1 => items.iter().map(|item| smallvec::smallvec![item.clone()]).collect(),
        Value::List(items) => {
            items.iter().zip(0..).map(|(item, index)| [Value::Int(index), item.clone()].into()).collect()
        }
        Value::Map(entries) => {
            entries.iter().map(|(key, value)| [key, value].into_iter().take(variables).cloned().collect()).collect()
        }
        other => return Err(format!("cannot loop over {}", shown(other))),
    })
}

pub(super) struct Evaluator<'a> {
    values: &'a [Value],
    pub locals: Vec<Value>,
    spent: usize,
}

impl<'a> Evaluator<'a> {
    pub(super) fn new(values: &'a [Value]) -> Self {
        Self { values, locals: Vec::new(), spent: 0 }
    }

    pub(super) fn spend(&mut self, cost: usize) -> Outcome<()> {
        self.spent = self.spent.saturating_add(cost);
        if self.spent > MAX_COST { Err(too_costly()) } else { Ok(()) }
    }

    /// A value that was just built, and may hold the same large one many times.
    fn built(&mut self, value: Value) -> Outcome {
        self.spend(value.weight()).map(|()| value)
    }

    /// Most operands are names or literals, which need not be copied.
    fn operand<'t>(&mut self, tree: &'t Tree) -> Outcome<Cow<'t, Value>>
    where
        'a: 't,
    {
        match &tree.op {
            Op::Literal(value) => Ok(Cow::Borrowed(value)),
            Op::Slot(slot) => Ok(Cow::Borrowed(&self.values[slot.index])),
            _ => self.value(tree).map(Cow::Owned),
        }
    }

    pub(super) fn truth(&mut self, tree: &Tree) -> Outcome<bool> {
        match self.value(tree)?.plain() {
            Value::Bool(truth) => Ok(*truth),
            other => Err(format!("{} is neither true nor false", shown(other))),
        }
    }

    pub(super) fn value(&mut self, tree: &Tree) -> Outcome {
        let parts = &tree.parts[..];
        Ok(match &tree.op {
            Op::Literal(value) => value.clone(),
            Op::Slot(slot) => self.values[slot.index].clone(),
            // Explanations and searches try parts of an expression by themselves.
            Op::Local(slot) => self.locals.get(slot.index).cloned().ok_or("it is outside its loop")?,
            Op::Name(name) => return Err(format!("unknown name `{name}`")),
            Op::List => {
                let items: Vec<_> =
                    parts.iter().filter_map(|part| self.item(part).transpose()).collect::<Outcome<_>>()?;
                self.built(Value::list(items))?
            }
            Op::Map => self.map(parts)?,
            Op::Index if !tree.is_optional() => {
                let container = self.operand(&parts[0])?;
                let key = self.operand(&parts[1])?;
                entry(&container, &key)?.ok_or_else(|| match *container {
                    Value::List(_) => format!("the index {} is out of bounds", shown(&key)),
                    _ => format!("there is no key {}", shown(&key)),
                })?
            }
            Op::Index | Op::OptionalIndex | Op::IfPresent => {
                return Err(format!("`{tree}` may have no value: add .orValue(DEFAULT)"));
            }
            Op::Has => Value::Bool(self.optional_entry(parts)?.is_some()),
            Op::Not => Value::Bool(!self.truth(&parts[0])?),
            Op::Negate => calculate(Arithmetic::Multiply, &self.value(&parts[0])?, &Value::Int(-1))?,
            Op::And | Op::Or => {
                // One part that decides makes an error in the other harmless, whichever comes first.
                let decisive = tree.op == Op::Or;
                let first = self.truth(&parts[0]);
                let is_decided = first == Ok(decisive) || {
                    let second = self.truth(&parts[1]);
                    second == Ok(decisive) || first.and(second).map(|_| false)?
                };
                Value::Bool(is_decided == decisive)
            }
            Op::If => {
                let branch = if self.truth(&parts[0])? { 1 } else { 2 };
                self.value(&parts[branch])?
            }
            Op::Compare(comparison @ (Comparison::Equal | Comparison::Unequal))
                if parts.iter().any(Tree::is_optional) =>
            {
                Value::Bool(
                    (self.optional(&parts[0])? == self.optional(&parts[1])?) == (*comparison == Comparison::Equal),
                )
            }
            Op::Compare(comparison) => {
                Value::Bool(compare(*comparison, &*self.operand(&parts[0])?, &*self.operand(&parts[1])?)?)
            }
            Op::In => Value::Bool(match (&*self.operand(&parts[0])?, &*self.operand(&parts[1])?) {
                (item, Value::List(items)) => {
                    self.spend(items.len())?;
                    items.iter().any(|other| are_equal(item, other))
                }
                (key, Value::Map(entries)) => entries.lookup(key).is_some(),
                (_, other) => return Err(format!("`in` needs a list or a map, not {}", shown(other))),
            }),
            Op::Arithmetic(arithmetic) => {
                let result = calculate(*arithmetic, &*self.operand(&parts[0])?, &*self.operand(&parts[1])?)?;
                self.built(result)?
            }
            Op::Call { function, .. } => match function.name {
                "hasValue" => Value::Bool(self.optional(&parts[0])?.is_some()),
                "orValue" => self.optional(&parts[0])?.map_or_else(|| self.value(&parts[1]), Ok)?,
                _ => {
                    let arguments: SmallVec<[_; 3]> =
                        parts.iter().map(|part| self.value(part)).collect::<Outcome<_>>()?;
                    self.built(function.call(&arguments)?)?
                }
            },
            Op::Loop { kind, names } => {
                let outer = self.locals.len();
                let result = self.each(*kind, names.len(), parts);
                self.locals.truncate(outer);
                self.built(result?)?
            }
        })
    }

    fn item(&mut self, tree: &Tree) -> Outcome<Option<Value>> {
        if tree.op == Op::IfPresent { self.optional(&tree.parts[0]) } else { self.value(tree).map(Some) }
    }

    fn optional(&mut self, tree: &Tree) -> Outcome<Option<Value>> {
        match tree.op {
            _ if !tree.is_optional() => self.value(tree).map(Some),
            Op::If => {
                let branch = if self.truth(&tree.parts[0])? { 1 } else { 2 };
                self.optional(&tree.parts[branch])
            }
            _ => self.optional_entry(&tree.parts),
        }
    }

    fn optional_entry(&mut self, parts: &[Tree]) -> Outcome<Option<Value>> {
        if !parts[0].is_optional() {
            return entry(&*self.operand(&parts[0])?, &*self.operand(&parts[1])?);
        }
        let Some(container) = self.optional(&parts[0])? else { return Ok(None) };
        entry(&container, &*self.operand(&parts[1])?)
    }

    fn map(&mut self, parts: &[Tree]) -> Outcome {
        let mut entries = Map::default();
        for pair in parts.chunks(2) {
            let key = self.value(&pair[0])?;
            if entries.contains_key(&key) {
                return Err(format!("the key {} is given twice", shown(&key)));
            }
            if let Some(value) = self.item(&pair[1])? {
                entries.insert(key, value);
            }
        }
        self.built(Value::Map(Arc::new(entries)))
    }

    fn each(&mut self, kind: Loop, variables: usize, parts: &[Tree]) -> Outcome {
        let range = self.value(&parts[0])?;
        let outer = self.locals.len();
        let body = &parts[parts.len() - 1];
        let mut results = Vec::new();
        let mut error = None;
        for round in rounds(&range, variables)? {
            self.spend(size_of::<Value>())?;
            let first = round[0].clone();
            self.locals.truncate(outer);
            self.locals.extend(round);
            match kind {
                Loop::All | Loop::Exists => match self.truth(body) {
                    Ok(truth) if truth == (kind == Loop::Exists) => return Ok(Value::Bool(truth)),
                    outcome => error = error.or(outcome.err()),
                },
                Loop::Filter | Loop::ExistsOne => results.extend(self.truth(body)?.then_some((first, Value::Null))),
                _ if parts.len() == 3 && !self.truth(&parts[1])? => {}
                _ => {
                    let value = self.value(body)?;
                    results.push((first, self.built(value)?));
                }
            }
        }
        if kind == Loop::SortBy {
            results.sort_by(|a, b| a.1.cmp(&b.1));
        }
        Ok(match kind {
            Loop::All | Loop::Exists => error.map_or(Ok(Value::Bool(kind == Loop::All)), Err)?,
            Loop::ExistsOne => Value::Bool(results.len() == 1),
            Loop::Filter | Loop::SortBy => Value::list(results.into_iter().map(|result| result.0)),
            Loop::Map => Value::list(results.into_iter().map(|result| result.1)),
            Loop::TransformMap => Value::map(results),
        })
    }
}
