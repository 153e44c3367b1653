//! Values in the tables of states and labels.

use std::{
    hash::{Hash, Hasher},
    sync::Arc,
};

use joust_model::Value;

/// What a table entry costs beyond its values, roughly.
pub(super) const OVERHEAD: usize = 160;

/// Values as the key of a table. `5.0` and `5` are equal, but are sent differently, so they are kept apart.
#[derive(Clone, Debug, Default)]
pub(super) struct Values(pub Arc<[Value]>);

impl PartialEq for Values {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || Value::are_same(&self.0, &other.0)
    }
}

impl Eq for Values {}

impl Hash for Values {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.0.hash(hasher);
    }
}
