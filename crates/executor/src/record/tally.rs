//! Counts and times.

use std::{collections::BTreeMap, time::Duration};

use joust_model::count;
use serde::{Deserialize, Serialize};

use super::step::{Lead, Step, StepKind};

fn is_none(number: &u64) -> bool {
    *number == 0
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Tally {
    /// Inputs, outputs and δs.
    pub steps: u64,
    pub inputs: u64,
    pub resets: u64,
    /// Episodes that ended because an input may have arrived where it is unspecified.
    pub unspecified: u64,
    /// The replies of which some part was compared with the reference's.
    #[serde(default, skip_serializing_if = "is_none")]
    pub compared: u64,
    /// The inputs that went out under stress.
    #[serde(default, skip_serializing_if = "Stressed::is_none")]
    pub stressed: Stressed,
    /// The requests that could have had an unknown outcome, apart from probes.
    #[serde(default, skip_serializing_if = "Outcomes::is_none")]
    pub outcomes: Outcomes,
    /// How many faults there were of each kind.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub faults: BTreeMap<String, u64>,
    pub time: Time,
    pub latency: Latency,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Stressed {
    pub overlap: u64,
    pub pipeline: u64,
    pub split: u64,
}

impl Stressed {
    fn is_none(&self) -> bool {
        *self == Self::default()
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Outcomes {
    pub definite: u64,
    /// With those that could not be sent.
    pub unknown: u64,
    /// Those among them that may change the state.
    pub definite_writes: u64,
    pub unknown_writes: u64,
}

impl Outcomes {
    fn is_none(&self) -> bool {
        *self == Self::default()
    }

    /// Why so few were definite that a pass would mean nothing, if so.
    pub(crate) fn emptiness(&self) -> Option<String> {
        /// A pass needs one definite outcome in so many.
        const ONE_IN: u64 = 10;
        let groups = [("request", self.definite, self.unknown), ("write", self.definite_writes, self.unknown_writes)];
        groups.into_iter().find_map(|(what, definite, unknown)| {
            let all = definite.saturating_add(unknown);
            (definite.saturating_mul(ONE_IN) < all).then(|| {
                format!("only {definite} of {} got a definite reply; if the SUT is just slow, raise `after` under `unknown`", count(all, what))
            })
        })
    }
}

/// Where the time went, added up over the jobs.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Time {
    pub sut_us: u64,
    /// Waits for silence and for races to settle.
    pub quiescence_us: u64,
    /// Starts and resets.
    pub resets_us: u64,
    #[serde(default, skip_serializing_if = "is_none")]
    pub reference_us: u64,
    /// Injecting and healing, and the pauses between requests that make a fault last.
    #[serde(default, skip_serializing_if = "is_none")]
    pub faults_us: u64,
    pub shrinking_us: u64,
    pub joust_us: u64,
}

/// The times from an input to the next output.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Latency {
    pub max_us: u64,
    /// `[upper bound, replies]`, ascending. Bounds are at most a quarter apart.
    pub buckets: Vec<(u64, u64)>,
}

impl Tally {
    pub fn count(&mut self, step: &Step) {
        let kind = step.kind;
        let lead = step.manner.lead;
        self.stressed.overlap += u64::from(matches!(lead, Some(Lead::Overlap | Lead::Follow)));
        self.stressed.pipeline += u64::from(lead == Some(Lead::Pipeline));
        self.stressed.split += u64::from(!step.manner.cuts.is_empty());
        self.steps += u64::from(kind != StepKind::Lapse);
        self.inputs += u64::from(kind == StepKind::Input);
        if let (StepKind::Fault, Some((fault, _))) = (kind, step.label.split_once(' ')) {
            *self.faults.entry(fault.to_owned()).or_default() += 1;
        }
    }

    pub fn add(&mut self, other: &Self) {
        let time = &mut self.time;
        let more = &other.time;
        for (total, part) in [
            (&mut self.steps, other.steps),
            (&mut self.inputs, other.inputs),
            (&mut self.resets, other.resets),
            (&mut self.unspecified, other.unspecified),
            (&mut self.compared, other.compared),
            (&mut self.outcomes.definite, other.outcomes.definite),
            (&mut self.outcomes.unknown, other.outcomes.unknown),
            (&mut self.outcomes.definite_writes, other.outcomes.definite_writes),
            (&mut self.outcomes.unknown_writes, other.outcomes.unknown_writes),
            (&mut self.stressed.overlap, other.stressed.overlap),
            (&mut self.stressed.pipeline, other.stressed.pipeline),
            (&mut self.stressed.split, other.stressed.split),
            (&mut time.sut_us, more.sut_us),
            (&mut time.quiescence_us, more.quiescence_us),
            (&mut time.resets_us, more.resets_us),
            (&mut time.reference_us, more.reference_us),
            (&mut time.faults_us, more.faults_us),
            (&mut time.shrinking_us, more.shrinking_us),
            (&mut time.joust_us, more.joust_us),
        ] {
            *total = total.saturating_add(part);
        }
        for (kind, &more) in &other.faults {
            let total = self.faults.entry(kind.clone()).or_default();
            *total = total.saturating_add(more);
        }
        let mut buckets = BTreeMap::<u64, u64>::new();
        for &(bound, count) in self.latency.buckets.iter().chain(&other.latency.buckets) {
            let total = buckets.entry(bound).or_default();
            *total = total.saturating_add(count);
        }
        self.latency =
            Latency { max_us: self.latency.max_us.max(other.latency.max_us), buckets: Vec::from_iter(buckets) };
    }
}

impl Time {
    pub fn parts(&self) -> [(&'static str, u64); 7] {
        [
            ("SUT", self.sut_us),
            ("reference", self.reference_us),
            ("quiescence waits", self.quiescence_us),
            ("faults and pauses", self.faults_us),
            ("starts and resets", self.resets_us),
            ("shrinking", self.shrinking_us),
            ("Joust", self.joust_us),
        ]
    }

    pub fn total_us(&self) -> u64 {
        self.parts().iter().fold(0, |total, part| total.saturating_add(part.1))
    }
}

impl Latency {
    pub fn record(&mut self, micros: u64) {
        self.max_us = self.max_us.max(micros);
        let bound = micros | ((1 << micros.max(4).ilog2().saturating_sub(2)) - 1);
        match self.buckets.binary_search_by_key(&bound, |bucket| bucket.0) {
            Ok(found) => self.buckets[found].1 += 1,
            Err(gap) => self.buckets.insert(gap, (bound, 1)),
        }
    }

    pub fn count(&self) -> u64 {
        self.buckets.iter().fold(0, |total, bucket| total.saturating_add(bucket.1))
    }

    /// A bound that this share of the replies kept.
    pub fn quantile(&self, share: f64) -> u64 {
        let mut left = self.count() as f64 * share;
        let reached = self.buckets.iter().find(|bucket| {
            left -= bucket.1 as f64;
            left <= 0.0
        });
        reached.map_or(self.max_us, |bucket| bucket.0.min(self.max_us))
    }
}

/// A duration with two or three digits, in a form that a configuration accepts.
pub fn human(duration: Duration) -> String {
    let (value, unit) = match duration.as_secs_f64() {
        seconds if seconds >= 1.0 => (seconds, "s"),
        seconds if seconds >= 1e-3 => (seconds * 1e3, "ms"),
        seconds => (seconds * 1e6, "us"),
    };
    let digits = if value < 10.0 { format!("{value:.1}") } else { format!("{value:.0}") };
    format!("{}{unit}", digits.trim_end_matches(".0"))
}
