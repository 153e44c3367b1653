//! The values of variables, parameters and captures: one type system, one equality, one order.

mod list;
mod map;
mod wide;

use std::{
    borrow::Cow,
    cmp::Ordering,
    fmt,
    hash::{Hash, Hasher},
    sync::Arc,
};

pub use self::{list::List, map::Map, wide::Wide};
use crate::text::json_escaped;

/// Numbers are equal by value, so `5.0 == 5`. Text and bytes are equal by content, as they are on the wire.
#[derive(Clone, Debug)]
pub enum Value {
    Null,
    Bool(bool),
    /// From the least `i64` to the greatest `u64`.
    Int(i128),
    /// Any other integer.
    Wide(Wide),
    Float(f64),
    Text(Arc<str>),
    Bytes(Arc<[u8]>),
    List(Arc<List>),
    Map(Arc<Map>),
    Spelled(Arc<Spelled>),
}

/// A scalar that a file writes in a way of its own, such as `007` or `1.10`, and that is sent so.
#[derive(Debug)]
pub struct Spelled {
    pub value: Value,
    pub text: Box<str>,
}

impl Spelled {
    /// Whether JSON can write it so too (RFC 8259, section 6).
    pub fn is_json_number(&self) -> bool {
        let unsigned = self.text.strip_prefix('-').unwrap_or(&self.text);
        let mantissa = unsigned.split(['e', 'E']).next().unwrap_or_default();
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, "0"));
        are_digits(whole) && are_digits(fraction) && (whole == "0" || !whole.starts_with('0'))
    }
}

fn are_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

impl Value {
    pub fn text(text: impl AsRef<str>) -> Self {
        Self::Text(text.as_ref().into())
    }

    pub fn int(number: i128) -> Option<Self> {
        (i128::from(i64::MIN)..=i128::from(u64::MAX)).contains(&number).then_some(Self::Int(number))
    }

    /// An `Int`, or else a `Wide`.
    pub fn integer(number: i128) -> Self {
        Self::int(number).unwrap_or_else(|| Self::Wide(Wide(number.to_string().into())))
    }

    /// Reads any number of decimal digits, with or without a sign.
    pub fn parse_integer(text: &str) -> Option<Self> {
        if let Ok(number) = text.parse() {
            return Some(Self::integer(number));
        }
        let digits = text.strip_prefix(['+', '-']).unwrap_or(text);
        let sign = if text.starts_with('-') { "-" } else { "" };
        are_digits(digits).then(|| Self::Wide(Wide(format!("{sign}{}", digits.trim_start_matches('0')).into())))
    }

    pub fn list(items: impl IntoIterator<Item = Self>) -> Self {
        Self::List(Arc::new(Vec::from_iter(items).into()))
    }

    pub fn map(entries: impl IntoIterator<Item = (Self, Self)>) -> Self {
        Self::Map(Arc::new(entries.into_iter().collect()))
    }

    /// A map with one entry set. Anything else stays as it is.
    pub fn with_entry(&self, key: Self, value: Self) -> Self {
        let mut changed = self.clone();
        if let Self::Map(entries) = &mut changed {
            Arc::make_mut(entries).insert(key, value);
        }
        changed
    }

    /// Text if it is UTF-8.
    pub fn from_bytes(bytes: &[u8]) -> Self {
        std::str::from_utf8(bytes).map_or_else(|_| Self::Bytes(bytes.into()), Self::text)
    }

    /// The value without its spelling.
    pub fn plain(&self) -> &Self {
        if let Self::Spelled(spelled) = self { &spelled.value } else { self }
    }

    /// An integer, or a fraction that equals one.
    pub fn as_int(&self) -> Option<i128> {
        match *self.plain() {
            Self::Int(number) => Some(number),
            Self::Float(number) if number.fract() == 0.0 && number.abs() < 2e19 => Some(number as i128),
            _ => None,
        }
    }

    pub fn is_integer(&self) -> bool {
        matches!(self.plain(), Self::Int(_) | Self::Wide(_))
    }

    /// An integer that is narrow enough to calculate with.
    pub fn as_i128(&self) -> Option<i128> {
        match self.plain() {
            Self::Int(number) => Some(*number),
            Self::Wide(number) => number.to_i128(),
            _ => None,
        }
    }

    pub fn is_nan(&self) -> bool {
        matches!(self.plain(), Self::Float(number) if number.is_nan())
    }

    pub fn as_float(&self) -> Option<f64> {
        match *self.plain() {
            Self::Int(number) => Some(number as f64),
            Self::Wide(ref number) => Some(number.to_f64()),
            Self::Float(number) => Some(number),
            _ => None,
        }
    }

    /// The content of text or bytes, or a spelling.
    pub fn as_bytes(&self) -> Option<&[u8]> {
        match self {
            Self::Text(text) => Some(text.as_bytes()),
            Self::Bytes(bytes) => Some(bytes),
            Self::Spelled(spelled) => Some(spelled.text.as_bytes()),
            _ => None,
        }
    }

    pub fn as_str(&self) -> Option<&str> {
        match self {
            Self::Text(text) => Some(text),
            other => std::str::from_utf8(other.as_bytes()?).ok(),
        }
    }

    /// As it stands in a message: text bare, and all else as JSON.
    pub fn to_bytes(&self) -> Cow<'_, [u8]> {
        self.as_bytes().map_or_else(|| format!("{self:#}").into_bytes().into(), Cow::from)
    }

    /// Whether the two are equal, and are also written alike.
    pub fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::List(a), Self::List(b)) => Arc::ptr_eq(a, b) || Self::are_same(a, b),
            (Self::Map(a), Self::Map(b)) => Arc::ptr_eq(a, b) || a.is_same(b),
            (Self::Text(a), Self::Text(b)) => Arc::ptr_eq(a, b) || a == b,
            (Self::Spelled(a), Self::Spelled(b)) => a.text == b.text,
            (Self::Float(a), Self::Float(b)) => a.to_bits() == b.to_bits(),
            (Self::Spelled(_) | Self::Float(_), _) | (_, Self::Spelled(_) | Self::Float(_)) => false,
            _ => self == other,
        }
    }

    pub fn are_same(some: &[Self], others: &[Self]) -> bool {
        some.len() == others.len() && some.iter().zip(others).all(|(a, b)| a.is_same(b))
    }

    /// Roughly the bytes that it takes.
    pub fn weight(&self) -> usize {
        let inner = match self {
            Self::List(items) => items.measures().weight,
            Self::Map(entries) => entries.weight(),
            Self::Wide(number) => number.0.len(),
            scalar => scalar.as_bytes().map_or(0, <[u8]>::len),
        };
        size_of::<Self>() + inner
    }

    /// How deeply it is nested.
    pub fn depth(&self) -> usize {
        match self {
            Self::List(items) => items.measures().depth,
            Self::Map(entries) => entries.depth(),
            _ => 0,
        }
    }

    /// The number of items of a list or a map.
    pub fn count(&self) -> Option<usize> {
        match self {
            Self::List(items) => Some(items.len()),
            Self::Map(entries) => Some(entries.len()),
            _ => None,
        }
    }

    /// Appends the scalars in it, keys too.
    pub fn scalars(&self, out: &mut Vec<Self>) {
        match self {
            Self::List(items) => items.iter().for_each(|item| item.scalars(out)),
            Self::Map(entries) => {
                entries.iter().flat_map(|(key, value)| [key, value]).for_each(|part| part.scalars(out))
            }
            scalar => out.push(scalar.clone()),
        }
    }

    /// The first scalar in it, keys too, that passes a test.
    pub fn find_scalar(&self, test: &impl Fn(&Self) -> bool) -> Option<&Self> {
        match self {
            Self::List(items) => items.iter().find_map(|item| item.find_scalar(test)),
            Self::Map(entries) => {
                entries.iter().flat_map(|(key, value)| [key, value]).find_map(|part| part.find_scalar(test))
            }
            scalar => test(scalar).then_some(scalar),
        }
    }

    fn rank(&self) -> u8 {
        match self {
            Self::Null => 0,
            Self::Bool(_) => 1,
            Self::Int(_) | Self::Wide(_) | Self::Float(_) => 2,
            Self::Text(_) | Self::Bytes(_) => 3,
            Self::List(_) => 4,
            Self::Map(_) => 5,
            Self::Spelled(spelled) => spelled.value.rank(),
        }
    }
}

/// Exact, where converting the integer would round it. NaN comes last.
fn compare_mixed(int: i128, float: f64) -> Ordering {
    match (int as f64).partial_cmp(&float) {
        Some(Ordering::Equal) => int.cmp(&(float as i128)),
        order => order.unwrap_or(Ordering::Less),
    }
}

impl Ord for Value {
    fn cmp(&self, other: &Self) -> Ordering {
        match (self.plain(), other.plain()) {
            (Self::Int(a), Self::Int(b)) => a.cmp(b),
            (Self::Text(a), Self::Text(b)) => a.cmp(b),
            (Self::Bool(a), Self::Bool(b)) => a.cmp(b),
            (Self::Float(a), Self::Float(b)) => a.partial_cmp(b).unwrap_or(a.is_nan().cmp(&b.is_nan())),
            (&Self::Int(a), &Self::Float(b)) => compare_mixed(a, b),
            (&Self::Float(a), &Self::Int(b)) => compare_mixed(b, a).reverse(),
            (Self::Wide(a), Self::Wide(b)) => a.cmp(b),
            (Self::Wide(a), Self::Int(_)) => a.side(),
            (Self::Int(_), Self::Wide(b)) => b.side().reverse(),
            (Self::Wide(a), &Self::Float(b)) => a.compare_to_float(b),
            (&Self::Float(a), Self::Wide(b)) => b.compare_to_float(a).reverse(),
            (Self::List(a), Self::List(b)) => {
                if Arc::ptr_eq(a, b) {
                    Ordering::Equal
                } else {
                    a[..].cmp(b)
                }
            }
            (Self::Map(a), Self::Map(b)) => {
                if Arc::ptr_eq(a, b) {
                    Ordering::Equal
                } else {
                    a.compare(b)
                }
            }
            (a, b) => a.rank().cmp(&b.rank()).then_with(|| a.as_bytes().cmp(&b.as_bytes())),
        }
    }
}

impl PartialOrd for Value {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Value {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Text(a), Self::Text(b)) => Arc::ptr_eq(a, b) || a == b,
            (Self::Map(a), Self::Map(b)) => Arc::ptr_eq(a, b) || a.equals(b),
            _ => self.cmp(other).is_eq(),
        }
    }
}

impl Eq for Value {}

/// As the integer that it equals, if there is one.
fn hash_float(number: f64, hasher: &mut impl Hasher) {
    hasher.write_u64(Value::Float(number).as_int().map_or(number.to_bits(), |whole| whole as u64));
}

impl Hash for Value {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write_u8(self.rank());
        match self.plain() {
            Self::Bool(value) => value.hash(hasher),
            Self::Int(number) => hasher.write_u64(*number as u64),
            Self::Float(number) if number.is_nan() => {}
            Self::Float(number) => hash_float(*number, hasher),
            Self::Wide(number) => hash_float(number.to_f64(), hasher),
            Self::List(items) => hasher.write_u64(items.measures().hash),
            Self::Map(entries) => hasher.write_u64(Map::hash(entries)),
            other => hasher.write(other.as_bytes().unwrap_or_default()),
        }
    }
}

/// For people: like JSON, with spellings and with keys of any type. `{:#}` gives JSON itself.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let comma = |index: usize| if index == 0 { "" } else { "," };
        match self {
            Self::Spelled(spelled) if f.alternate() && !spelled.is_json_number() => spelled.value.fmt(f),
            Self::Spelled(spelled) => f.write_str(&spelled.text),
            Self::Bool(value) => write!(f, "{value}"),
            Self::Int(number) => write!(f, "{number}"),
            Self::Wide(number) => write!(f, "{number}"),
            Self::Float(number) if number.is_finite() || !f.alternate() => write!(f, "{number:?}"),
            Self::Null | Self::Float(_) => f.write_str("null"),
            Self::Text(_) | Self::Bytes(_) => match self.as_str() {
                Some(text) => write!(f, "\"{}\"", json_escaped(text)),
                None => write!(f, "{{\"$hex\":\"{}\"}}", hex::encode(self.to_bytes())),
            },
            Self::List(items) => {
                f.write_str("[")?;
                items
                    .iter()
                    .enumerate()
                    .try_for_each(|(index, item)| f.write_str(comma(index)).and_then(|()| item.fmt(f)))?;
                f.write_str("]")
            }
            Self::Map(entries) => {
                f.write_str("{")?;
                for (index, (key, value)) in entries.iter().enumerate() {
                    let name =
                        if f.alternate() { Self::text(String::from_utf8_lossy(&key.to_bytes())) } else { key.clone() };
                    write!(f, "{}{name}:", comma(index)).and_then(|()| value.fmt(f))?;
                }
                f.write_str("}")
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::hash::BuildHasher;

    use super::*;

    #[test]
    fn equal_values_hash_alike_and_large_integers_are_not_rounded() {
        let spelled = Value::Spelled(Arc::new(Spelled { value: Value::Int(7), text: "007".into() }));
        let pairs = [
            (Value::Float(5.0), Value::Int(5)),
            (Value::Bytes(b"ab"[..].into()), Value::text("ab")),
            (spelled, Value::Int(7)),
            (Value::Float(1e20), Value::integer(10i128.pow(20))),
            (Value::Float(-1e19), Value::parse_integer("-010000000000000000000").unwrap()),
        ];
        for (a, b) in pairs {
            assert_eq!(a, b);
            assert_eq!(rustc_hash::FxBuildHasher.hash_one(&a), rustc_hash::FxBuildHasher.hash_one(&b));
        }
        assert!(Value::Int(u64::MAX.into()) < Value::Float(u64::MAX as f64));
        assert!(Value::text("7") != Value::Int(7) && !Value::Float(5.0).is_same(&Value::Int(5)));
    }

    #[test]
    fn integers_of_any_width_are_in_order_among_fractions() {
        let wide = |digits: &str| Value::parse_integer(digits).unwrap();
        let huge = "9".repeat(400);
        let ascending = [
            Value::Float(f64::NEG_INFINITY),
            wide(&format!("-{huge}")),
            wide("-100000000000000000001"),
            Value::Float(-1e20),
            wide("-99999999999999999999"),
            Value::Int(0),
            Value::Float(1e20),
            wide("100000000000000000001"),
            wide("100000000000000005000"),
            wide(&huge),
            Value::Float(f64::INFINITY),
        ];
        for (index, a) in ascending.iter().enumerate() {
            for (other, b) in ascending.iter().enumerate() {
                assert_eq!(a.cmp(b), index.cmp(&other), "{a} and {b}");
            }
        }
    }
}
