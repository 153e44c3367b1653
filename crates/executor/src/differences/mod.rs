//! From a suspicion of the reference to a failure: the `examiner` tries it on both systems, and `causes` reports each once.

pub(crate) mod causes;
pub(crate) mod examiner;
