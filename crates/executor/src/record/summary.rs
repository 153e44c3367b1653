//! From what the jobs or shards found to one verdict.

use std::{collections::BTreeMap, fmt, time::Duration};

use serde::{Deserialize, Serialize};

use super::{
    failure::Failure,
    header::{Header, Ratio},
    operations::{self, OperationTally},
    tally::{Tally, human},
};

/// The most uncovered states and transitions that a summary lists.
const MAX_UNCOVERED: usize = 5000;

/// How a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Verdict {
    /// Something was judged, all of it conforms, and any goal was met.
    Pass,
    /// The SUT did what the specification forbids.
    Fail,
    /// Nothing wrong was seen, but the run did not do all that was asked.
    Inconclusive,
    /// The SUT could not be started, reached or reset, an expression failed, or the log could not
    /// be written.
    Error,
}

impl Verdict {
    /// The exit code of `joust run`.
    pub fn exit_code(self) -> u8 {
        match self {
            Self::Pass => 0,
            Self::Fail => 1,
            Self::Inconclusive => 3,
            Self::Error => 4,
        }
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Pass => "pass",
            Self::Fail => "fail",
            Self::Inconclusive => "inconclusive",
            Self::Error => "error",
        })
    }
}

/// Why a run is inconclusive or an error. Of several, the first in this order is told.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Cause {
    /// Joust, or an adapter, has panicked.
    Internal,
    Log,
    Specification,
    Reference,
    Sut,
    Timing,
    Limit,
    Interrupted,
    Unfinished,
    Diverged,
    Goal,
    Coverage,
    NothingJudged,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Trouble {
    pub cause: Cause,
    pub reason: String,
}

impl Trouble {
    pub fn new(cause: Cause, reason: impl Into<String>) -> Self {
        Self { cause, reason: reason.into() }
    }
}

impl From<joust_core::ModelError> for Trouble {
    fn from(error: joust_core::ModelError) -> Self {
        match error {
            joust_core::ModelError::Limit { .. } => Self::new(Cause::Limit, error.to_string()),
            _ => Self::new(Cause::Specification, error.to_string()),
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Uncovered {
    pub mark: usize,
    pub name: String,
    pub line: u32,
    pub reason: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CoverageSummary {
    pub states: Ratio,
    pub transitions: Ratio,
    pub uncovered: Vec<Uncovered>,
}

/// A stage of the `faults` objective.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Stage {
    pub name: String,
    pub completed: bool,
}

/// The last line of a log, and what `--json` prints.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Summary {
    pub verdict: Verdict,
    #[serde(flatten)]
    pub trouble: Option<Trouble>,
    pub spec: String,
    pub seed: u64,
    #[serde(flatten)]
    pub tally: Tally,
    pub elapsed_us: u64,
    pub coverage: CoverageSummary,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub goal_reached: Option<bool>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub stages: Vec<Stage>,
    /// The strategy saw only part of the specification's states.
    pub partial: bool,
    pub notes: Vec<String>,
    /// What `--keep-going` steered round.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub avoided: Vec<String>,
    /// What was not compared with the reference, and why.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unjudged: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub operations: Vec<OperationTally>,
    /// The parts of an OpenAPI document that were not tested, each with the reason.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub left_out: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub suggested_quiescence: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub failure: Option<Failure>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub other_failures: Vec<Failure>,
}

impl Summary {
    pub fn failures(&self) -> impl Iterator<Item = &Failure> {
        self.failure.iter().chain(&self.other_failures)
    }
}

/// All that a report is made from.
#[derive(Clone, Debug)]
pub struct Outcome {
    pub header: Header,
    pub summary: Summary,
    /// A flag for each mark.
    pub covered: Vec<bool>,
}

/// What one job, or several together, found.
#[derive(Clone, Debug, Default)]
pub struct Findings {
    pub tally: Tally,
    pub elapsed_us: u64,
    pub failures: Vec<Failure>,
    pub trouble: Option<Trouble>,
    pub stages: Vec<Stage>,
    pub partial: bool,
    pub notes: Vec<String>,
    pub avoided: Vec<String>,
    pub unjudged: Vec<String>,
    pub operations: Vec<OperationTally>,
    pub left_out: Vec<String>,
    /// Why marks were given up.
    pub reasons: BTreeMap<usize, String>,
    /// The marks of guarded outputs for which no value was found, so that silence proved nothing.
    pub unsure: Vec<usize>,
}

const RUN_ENDED: &str = "the run ended first";

fn add_new(known: &mut Vec<String>, more: Vec<String>) {
    for text in more {
        if !known.contains(&text) {
            known.push(text);
        }
    }
}

impl Findings {
    pub fn add_trouble(&mut self, trouble: Trouble) {
        self.trouble = self.trouble.take().into_iter().chain([trouble]).min_by_key(|trouble| trouble.cause);
    }

    /// Puts wrong data before wrong wording. What the specification itself forbids comes first.
    fn rank_failures(&mut self) {
        self.failures.sort_by_key(|failure| failure.difference.as_ref().map(|difference| difference.kind));
    }

    /// Gives each failure of one run the command that replays it from that run's log.
    pub fn name_replays(&mut self, header: &Header) {
        self.rank_failures();
        let is_alone = self.failures.len() == 1;
        for (index, failure) in self.failures.iter_mut().enumerate() {
            let numbered = |first: &String| first.replacen(" replay ", &format!(" replay --failure {} ", index + 1), 1);
            failure.replay = if is_alone { header.replay.clone() } else { header.replay.as_ref().map(numbered) };
        }
    }

    /// Counts a known failure again, and keeps the shorter trace. Gives its index.
    pub fn add_failure(&mut self, mut failure: Failure) -> usize {
        let Some(index) = self.failures.iter().position(|known| known.is_same(&failure)) else {
            self.failures.push(failure);
            return self.failures.len() - 1;
        };
        let known = &mut self.failures[index];
        let occurrences = known.occurrences.saturating_add(failure.occurrences);
        if failure.steps.len() < known.steps.len() && (failure.shrunk.is_some() || known.shrunk.is_none()) {
            std::mem::swap(known, &mut failure);
        }
        if let Some((own, other)) = known.difference.as_mut().zip(failure.difference) {
            if known.blame.is_none() && failure.blame.is_some() {
                known.blame = failure.blame;
                own.cause = other.cause;
            }
            other.also.iter().chain([&other.input]).for_each(|input| own.add_input(input));
        }
        known.occurrences = occurrences;
        index
    }

    pub fn merge(&mut self, other: Self) {
        self.tally.add(&other.tally);
        self.elapsed_us = self.elapsed_us.max(other.elapsed_us);
        other.failures.into_iter().for_each(|failure| _ = self.add_failure(failure));
        other.trouble.into_iter().for_each(|trouble| self.add_trouble(trouble));
        if self.stages.is_empty() {
            self.stages = other.stages;
        } else {
            self.stages.iter_mut().zip(other.stages).for_each(|(own, other)| own.completed &= other.completed);
        }
        self.partial |= other.partial;
        add_new(&mut self.notes, other.notes);
        add_new(&mut self.avoided, other.avoided);
        add_new(&mut self.unjudged, other.unjudged);
        add_new(&mut self.left_out, other.left_out);
        for tally in other.operations {
            match self.operations.iter_mut().find(|own| own.name == tally.name) {
                Some(own) => own.add(tally),
                None => self.operations.push(tally),
            }
        }
        self.reasons.extend(other.reasons);
        self.unsure.extend(other.unsure);
    }

    /// `covered` has a flag for each mark. A shard leaves required coverage to the merge.
    pub fn conclude(mut self, header: &Header, covered: &[bool]) -> Summary {
        let goal = header.goal_mark();
        let [states, transitions] = header.ratios(covered);
        let default = if header.shard.is_some() { "the run ended first, or it is another shard's" } else { RUN_ENDED };
        let reason = |mark| self.reasons.get(&mark).map_or(default, String::as_str).to_owned();
        let uncovered = (0..goal).filter(|&mark| !covered[mark]).filter_map(|mark| {
            header.describe(mark).map(|(name, line)| Uncovered { mark, name, line, reason: reason(mark) })
        });
        let coverage = CoverageSummary { states, transitions, uncovered: uncovered.take(MAX_UNCOVERED).collect() };

        if header.has_goal && !covered[goal] {
            self.add_trouble(Trouble::new(Cause::Goal, format!("the goal was not reached: {}", reason(goal))));
        }
        if let Some((name, line)) =
            self.unsure.iter().find(|&&mark| !covered[mark]).and_then(|&mark| header.describe(mark))
        {
            let reason = format!(
                "Joust found no message that meets the guard on line {line} ({name}), and none came, so it cannot tell \
                 whether one was owed; write the output as a `reply`, or narrow the types of its captures"
            );
            self.add_trouble(Trouble::new(Cause::Limit, reason));
        }
        let required =
            [("states", states, header.require.states), ("transitions", transitions, header.require.transitions)];
        for (what, ratio, percent) in required {
            if header.shard.is_none() && (ratio.covered as f64) * 100.0 < percent * ratio.total as f64 {
                self.add_trouble(Trouble::new(
                    Cause::Coverage,
                    format!("{ratio} {what} were covered, and {percent}% are required"),
                ));
            }
        }
        if self.tally.steps == self.tally.inputs {
            self.add_trouble(Trouble::new(Cause::NothingJudged, "no output or silence was judged"));
        } else if self.tally.inputs == 0 && header.has_inputs {
            self.add_trouble(Trouble::new(
                Cause::NothingJudged,
                "no input was sent, though the specification has some",
            ));
        }
        if let Some(reason) = operations::emptiness(&self.operations) {
            self.add_trouble(Trouble::new(Cause::NothingJudged, reason));
        }
        if header.has_inputs
            && let Some(reason) = self.tally.outcomes.emptiness()
        {
            self.add_trouble(Trouble::new(Cause::NothingJudged, reason));
        }
        if self.tally.compared == 0 && (header.needs_reference || header.reference.is_some()) {
            let reason = match header.reference {
                Some(_) => "no reply was compared with the reference's",
                None => "the specification leaves the replies to a reference, and there is none",
            };
            self.add_trouble(Trouble::new(Cause::NothingJudged, reason));
        }
        self.rank_failures();
        let verdict = match &self.trouble {
            _ if !self.failures.is_empty() => Verdict::Fail,
            Some(trouble) if trouble.cause <= Cause::Sut => Verdict::Error,
            Some(_) => Verdict::Inconclusive,
            None => Verdict::Pass,
        };
        if verdict == Verdict::Fail {
            let worth_telling = self.trouble.take().filter(|trouble| trouble.cause < Cause::Diverged);
            self.notes.extend(worth_telling.map(|trouble| trouble.reason));
        }
        let mut failures = self.failures.into_iter();
        Summary {
            verdict,
            trouble: self.trouble,
            spec: header.spec.clone(),
            seed: header.seed,
            // Each operation has a response, so no silence is waited for.
            suggested_quiescence: if self.operations.is_empty() {
                suggest_quiescence(header, &self.tally)
            } else {
                None
            },
            tally: self.tally,
            elapsed_us: self.elapsed_us,
            coverage,
            goal_reached: header.has_goal.then(|| covered[goal]),
            stages: self.stages,
            partial: self.partial,
            notes: self.notes,
            avoided: self.avoided,
            unjudged: self.unjudged,
            operations: self.operations,
            left_out: self.left_out,
            failure: failures.next(),
            other_failures: failures.collect(),
        }
    }
}

/// What is judged on the whole, such as the goal, is left to be judged again.
impl From<Summary> for Findings {
    fn from(summary: Summary) -> Self {
        let given_up = summary.coverage.uncovered.into_iter().filter(|item| !item.reason.starts_with(RUN_ENDED));
        Self {
            tally: summary.tally,
            elapsed_us: summary.elapsed_us,
            failures: summary.failure.into_iter().chain(summary.other_failures).collect(),
            trouble: summary.trouble.filter(|trouble| trouble.cause < Cause::Goal),
            stages: summary.stages,
            partial: summary.partial,
            notes: summary.notes,
            avoided: summary.avoided,
            unjudged: summary.unjudged,
            operations: summary.operations,
            left_out: summary.left_out,
            unsure: Vec::new(),
            reasons: given_up.map(|item| (item.mark, item.reason)).collect(),
        }
    }
}

/// A round value well above the replies, if the configured one is too close to them, or so far
/// above them that waiting takes up much of the run.
fn suggest_quiescence(header: &Header, tally: &Tally) -> Option<String> {
    const ENOUGH_REPLIES: u64 = 10;
    const LEAST_US: u64 = 20_000;
    let latency = &tally.latency;
    let time = &tally.time;
    if latency.count() < ENOUGH_REPLIES {
        return None;
    }
    // One slow reply says nothing of the others.
    let usual = latency.quantile((1.0 - 1.5 / latency.count() as f64).min(0.99));
    let too_short = usual > header.quiescence_us / 2;
    let safe = if too_short { usual } else { latency.max_us }.saturating_mul(5).max(LEAST_US);
    let decade = 10u64.pow(safe.ilog10());
    let round = [1, 2, 5, 10].into_iter().map(|factor| decade.saturating_mul(factor)).find(|&round| round >= safe)?;
    let too_long = round <= header.quiescence_us / 4 && time.quiescence_us > (time.total_us() / 3).max(1_000_000);
    (too_short || too_long).then(|| human(Duration::from_micros(round)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_slow_reply_suggests_no_quiescence_but_many_do() {
        let header = Header { quiescence_us: 100_000, ..Header::default() };
        let mut tally = Tally::default();
        [200; 30].into_iter().chain([3_000_000]).for_each(|micros| tally.latency.record(micros));
        assert_eq!(suggest_quiescence(&header, &tally), None);
        [80_000; 30].into_iter().for_each(|micros| tally.latency.record(micros));
        assert_eq!(suggest_quiescence(&header, &tally).as_deref(), Some("500ms"));
    }
}
