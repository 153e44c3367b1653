//! Integers beyond `i64` and `u64`. They are kept as their digits, so each is exact whatever its width.

use std::{cmp::Ordering, fmt, sync::Arc};

/// Decimal digits with no leading zero, after a `-` if it is negative.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Wide(pub(super) Arc<str>);

impl Wide {
    pub(super) fn to_i128(&self) -> Option<i128> {
        self.0.parse().ok()
    }

    /// The nearest fraction.
    pub(super) fn to_f64(&self) -> f64 {
        self.0.parse().unwrap_or(f64::NAN)
    }

    /// How it stands to any integer that is not wide.
    pub(super) fn side(&self) -> Ordering {
        if self.0.starts_with('-') { Ordering::Less } else { Ordering::Greater }
    }

    /// NaN comes last.
    pub(super) fn compare_to_float(&self, float: f64) -> Ordering {
        match self.to_f64().partial_cmp(&float) {
            Some(Ordering::Equal) if float.is_finite() => self.cmp(&Self(format!("{float:.0}").into())),
            Some(Ordering::Equal) => self.side().reverse(),
            order => order.unwrap_or(Ordering::Less),
        }
    }
}

impl Ord for Wide {
    fn cmp(&self, other: &Self) -> Ordering {
        let magnitude = self.0.len().cmp(&other.0.len()).then_with(|| self.0.cmp(&other.0));
        match (self.side(), other.side()) {
            (Ordering::Less, Ordering::Less) => magnitude.reverse(),
            (own, others) => own.cmp(&others).then(magnitude),
        }
    }
}

impl PartialOrd for Wide {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Display for Wide {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}
