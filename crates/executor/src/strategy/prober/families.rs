//! Which inputs fit the things that each maker makes. Makers whose things refuse the same inputs are a *family*, as
//! all that make a list are, and what is learnt of one holds for the others.

use indexmap::IndexMap;
use joust_model::Value;

use super::{history::Answer, rate::Rate, tuning::learning as tuning};

/// What a kind of input has got from the things of a maker, or of a family.
#[derive(Clone, Copy, Default)]
struct Fit {
    tolerated: Rate,
    told: Rate,
    length: Rate,
}

impl Fit {
    fn add(&mut self, other: &Self) {
        self.tolerated.join(other.tolerated);
        self.told.join(other.told);
        self.length.join(other.length);
    }

    /// `None` where it is untried.
    fn is_tolerated(&self) -> Option<bool> {
        (self.tolerated.tries > 0.0).then(|| self.tolerated.given(0.5) > 0.5)
    }
}

struct Family {
    makers: Vec<usize>,
    /// By kind.
    fits: Vec<Fit>,
}

pub(super) struct Families {
    kinds: usize,
    /// By maker, and then by kind.
    own: IndexMap<usize, Vec<Fit>>,
    families: Vec<Family>,
    /// By maker.
    family_of: Vec<Option<usize>>,
}

impl Families {
    pub(super) fn new(kinds: usize) -> Self {
        Self { kinds, own: IndexMap::new(), families: Vec::new(), family_of: vec![None; kinds] }
    }

    pub(super) fn learn(&mut self, maker: usize, kind: usize, answer: Answer, length: f64) {
        let mut one = Fit::default();
        one.length.add(length);
        one.told.add(match answer {
            Answer::Telling => 1.0,
            Answer::Refused => 0.0,
            _ => tuning::IDLE_FIT,
        });
        // A reply as from the start may be that the thing is gone.
        if matches!(answer, Answer::Telling | Answer::Refused) {
            one.tolerated.add(f64::from(answer == Answer::Telling));
        }
        self.own.entry(maker).or_insert_with(|| vec![Fit::default(); self.kinds])[kind].add(&one);
        if let Some(family) = self.family_of[maker] {
            self.families[family].fits[kind].add(&one);
        }
    }

    /// Sorts the makers into families anew, by all that is known.
    pub(super) fn regroup(&mut self) {
        let is_picky: Vec<_> = (0..self.kinds)
            .map(|kind| self.own.values().any(|fits| fits[kind].is_tolerated() == Some(false)))
            .collect();
        // Two things that both refuse an input need not be alike, so only what both take speaks for it.
        let likeness = |one: &[Fit], other: &[Fit]| {
            let both =
                (0..self.kinds).filter_map(|kind| Some((kind, one[kind].is_tolerated()?, other[kind].is_tolerated()?)));
            let vote = |(kind, one, other): (usize, bool, bool)| {
                if one != other { -1 } else { i32::from(one && is_picky[kind]) }
            };
            both.map(vote).sum::<i32>()
        };
        let mut makers: Vec<_> = self.own.iter().collect();
        makers.sort_by_cached_key(|(_, fits)| fits.iter().filter(|fit| fit.is_tolerated().is_none()).count());
        let mut families = Vec::<Family>::new();
        for (&maker, fits) in makers {
            let votes = families.iter().map(|family| likeness(&family.fits, fits)).enumerate();
            let index = votes.filter(|vote| vote.1 > 0).max_by_key(|vote| vote.1).map_or(families.len(), |vote| vote.0);
            if index == families.len() {
                families.push(Family { makers: Vec::new(), fits: vec![Fit::default(); self.kinds] });
            }
            families[index].makers.push(maker);
            families[index].fits.iter_mut().zip(fits).for_each(|(all, own)| all.add(own));
            self.family_of[maker] = Some(index);
        }
        self.families = families;
    }

    fn family(&self, maker: usize) -> Option<&Family> {
        Some(&self.families[self.family_of[maker]?])
    }

    /// How many makers make what this one does.
    pub(super) fn size(&self, maker: usize) -> f64 {
        self.family(maker).map_or(1.0, |family| family.makers.len() as f64)
    }

    /// How likely a kind is to tell something of what `maker` has made. `kinship` is the guess where nothing is known.
    pub(super) fn fit(&self, maker: usize, kind: usize, kinship: f64) -> f64 {
        let mut elsewhere = Rate::default();
        for is_tolerated in self.families.iter().filter_map(|family| family.fits[kind].is_tolerated()) {
            elsewhere.add(f64::from(is_tolerated));
        }
        let guess = kinship.max(elsewhere.given(tuning::TOLERATED).powi(3));
        self.family(maker).map_or(guess, |family| {
            let fit = &family.fits[kind];
            fit.told.given(guess) * if fit.is_tolerated() == Some(false) { fit.tolerated.given(0.5) } else { 1.0 }
        })
    }

    /// How long a kind's reply on what `maker` has made is, in scalars.
    pub(super) fn length(&self, maker: usize, kind: usize) -> f64 {
        const SCALAR: f64 = size_of::<Value>() as f64;
        self.family(maker).map_or(1.0, |family| family.fits[kind].length.given(SCALAR) / SCALAR)
    }
}
