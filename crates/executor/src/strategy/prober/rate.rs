//! A mean that begins at a guess.

#[derive(Clone, Copy, Default)]
pub(super) struct Rate {
    pub hits: f64,
    pub tries: f64,
}

impl Rate {
    pub(super) fn add(&mut self, hit: f64) {
        self.hits += hit;
        self.tries += 1.0;
    }

    pub(super) fn join(&mut self, other: Self) {
        self.hits += other.hits;
        self.tries += other.tries;
    }

    /// With one more try that went as `guess` says.
    pub(super) fn given(self, guess: f64) -> f64 {
        (self.hits + guess) / (self.tries + 1.0)
    }
}
