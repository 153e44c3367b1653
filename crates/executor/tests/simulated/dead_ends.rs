//! A run does not spend itself in a state that has little left to show, and still tests the way there.
//!
//! In every specification here, the work that is worth a run's time is answered with `done`.

use std::{io, ops::Range, sync::mpsc};

use joust_executor::{
    Event, Header, Objective, Pace, Run, Settings, Simulated, Sink, StepKind, Summary, Verdict, Wire,
};

use crate::{model, ms, settings, spec};

const INPUTS: u64 = 3000;
const SEEDS: Range<u64> = 0..6;
/// The refusal of a shelf, which one that is always open has no use for.
const NO: &str = ", {if: else, reply: no!}";
const RESET: &str = "reset";

/// Hands on the label of each input and output, and each reset.
struct Labels(mpsc::Sender<String>);

impl Sink for Labels {
    fn event(&mut self, event: &Event) -> io::Result<()> {
        match event {
            Event::Step(step) if step.kind != StepKind::Lapse => self.0.send(step.label.to_string()).unwrap(),
            Event::Reset { .. } => self.0.send(RESET.to_owned()).unwrap(),
            _ => {}
        }
        Ok(())
    }
}

struct Trace {
    labels: Vec<String>,
    summary: Summary,
}

impl Trace {
    fn count(&self, label: &str) -> usize {
        self.labels.iter().filter(|own| own.contains(label)).count()
    }

    /// The part of the inputs that did work.
    fn useful(&self) -> f64 {
        self.count("done!") as f64 / self.summary.tally.inputs as f64
    }
}

/// A run of `INPUTS` with a reset that restarts the SUT.
fn usual(seed: u64) -> Settings {
    let mut settings = Settings { seed, ..settings(0) };
    settings.limits.steps = None;
    settings.limits.inputs = Some(INPUTS);
    settings.limits.shrink = ms(0);
    settings
}

/// Tests `real`, played as a SUT, against `yaml`.
async fn run(yaml: &str, real: &str, settings: Settings) -> Trace {
    let (sender, labels) = mpsc::channel();
    let mut sut = Simulated::new(model(&spec(real)), Wire::default(), Pace::default(), settings.seed);
    let model = model(&spec(yaml));
    let run = Run::new(Header::new(model.outline(), &settings), settings, Box::new(Labels(sender)));
    let summary = run.finish([run.job(0, model, &mut sut).await]).summary;
    Trace { labels: labels.try_iter().collect(), summary }
}

/// For each seed: all is covered, and at least this part of the inputs does work.
async fn assert_is_useful(yaml: &str, least: f64, settings: impl Fn(u64) -> Settings) -> Vec<Trace> {
    let mut traces = Vec::new();
    for seed in SEEDS {
        traces.push(run(yaml, yaml, settings(seed)).await);
    }
    let figures: Vec<_> = traces.iter().map(|trace| (trace.useful(), trace.summary.tally.resets)).collect();
    println!("useful parts and resets: {figures:.2?}");
    for Trace { summary, .. } in &traces {
        assert!(summary.verdict == Verdict::Pass && summary.coverage.uncovered.is_empty(), "{summary:?}");
    }
    assert!(figures.iter().all(|figure| figure.0 >= least), "{figures:.2?}");
    traces
}

/// A shelf that can be written while `open` holds, with more variables and transitions.
fn shelf(vars: &str, open: &str, more: &str) -> String {
    format!(
        "
vars: {{shelf: {{}}, {vars}}}
params: {{slot: 1..5, load: 1..90}}
inputs:
  store: {{send: 'store {{{{slot}}}} {{{{load}}}}'}}
  clear: {{send: 'clear {{{{slot}}}}'}}
  show: {{send: 'show {{{{slot}}}}'}}
  end: {{send: 'end {{{{slot}}}}'}}
outputs: {{load: {{text: 'load {{{{n}}}}', params: {{n: int}}}}}}
initial: up
states:
  up:
    store?: [{{if: '{open}', reply: done!, do: {{'shelf[slot]': load}}}}, {{if: else, reply: no!}}]
    clear?: [{{if: '{open}', reply: done!, do: {{'shelf[slot]': null}}}}, {{if: else, reply: no!}}]
    show?: {{reply: 'load!(shelf[?slot].orValue(0))'}}
{more}"
    )
}

fn with_flag() -> String {
    shelf("ended: false", "!ended", "    end?: {reply: ok!, do: {ended: true}}")
}

fn with_locks() -> String {
    shelf("locked: {}", "!(slot in locked)", "    end?: {reply: ok!, do: {'locked[slot]': true}}")
}

#[tokio::test(start_paused = true)]
async fn a_step_with_no_way_back_is_saved_for_late_and_still_taken() {
    for trace in assert_is_useful(&with_flag(), 0.35, usual).await {
        let ended: Vec<_> = trace
            .labels
            .split(|label| label == RESET)
            .filter_map(|episode| Some((episode.iter().position(|label| label.starts_with("end?"))?, episode.len())))
            .collect();
        let before: usize = ended.iter().map(|episode| episode.0).sum();
        let all: usize = ended.iter().map(|episode| episode.1).sum();
        assert!(ended.len() >= 3 && 3 * before > 2 * all, "{ended:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_written_state_with_no_way_back_is_left() {
    let more = "    end?: {reply: ok!, to: over}\n  over:\n    store?: {reply: no!}\n    show?: {reply: no!}";
    assert_is_useful(&shelf("", "true", more).replace(NO, ""), 0.35, usual).await;
}

#[tokio::test(start_paused = true)]
async fn keys_that_are_locked_one_by_one_last_for_most_of_an_episode() {
    assert_is_useful(&with_locks(), 0.3, usual).await;
}

#[tokio::test(start_paused = true)]
async fn a_write_that_is_of_no_use_does_not_hide_a_dead_end() {
    let more = "    end?: {reply: ok!, do: {ended: true}}\n    tick?: {reply: load!(ticks), do: {ticks: ticks + 1}}";
    assert_is_useful(&shelf("ended: false, ticks: 0", "!ended", more), 0.2, usual).await;
}

#[tokio::test(start_paused = true)]
async fn a_refusal_within_an_expression_is_seen_to_change_nothing() {
    let yaml = "
vars: {held: 0, ended: false}
inputs: {hold: {send: 'hold {{n}}', params: {n: 1..999}}}
outputs: {answer: {text: 'answer {{word}}'}, held: {text: 'held {{n}}', params: {n: int}}}
initial: up
states:
  up:
    hold?: {reply: \"answer!(ended ? 'no' : 'done!')\", do: {held: 'ended ? held : n'}}
    ask?: {reply: held!(held)}
    end?: {reply: ok!, do: {ended: true}}
";
    assert_is_useful(yaml, 0.35, usual).await;
}

#[tokio::test(start_paused = true)]
async fn a_quota_that_only_grows_is_used_up_again_and_again() {
    let yaml =
        shelf("used: 0", "used < 30", "    end?: {reply: ok!}").replace("do: {'shelf", "do: {used: used + 1, 'shelf");
    assert_is_useful(&yaml, 0.25, usual).await;
}

#[tokio::test(start_paused = true)]
async fn the_third_strike_is_one_way_though_the_first_two_are_not() {
    let more = "    end?: {reply: ok!, do: {strikes: strikes + 1}}\n    \
                excuse?: {if: strikes < 3, reply: ok!, do: {strikes: 0}}";
    assert_is_useful(&shelf("strikes: 0", "strikes < 3", more), 0.15, usual).await;
}

const WORKERS: &str = "
clients: {boss: watching, ann: idle, bob: idle}
vars: {jobs: [], waiting: [], topic: 0}
params: {job: 1..99}
inputs: {put: {send: 'put {{job}}'}, use: {send: 'use {{job}}'}}
outputs: {job: {text: 'job {{n}}', params: {n: int}}}
initial: idle
states:
  watching:
    use?: {reply: ok!, do: {topic: job}}
    ask?: {reply: job!(topic)}
  idle:
    put?:
      - if: waiting != []
        reply: done!
        tell: {output: job!(job), any: waiting, then: idle}
        do: {waiting: []}
      - {if: 'waiting == [] && size(jobs) < 4', reply: done!, do: {jobs: 'jobs + [job]'}}
    take?:
      - {if: 'jobs != []', reply: 'job!(jobs[0])', do: {jobs: 'jobs.slice(1, size(jobs))'}}
      - {if: else, do: {waiting: 'waiting + [me]'}, to: blocked}
  blocked: {}
";

#[tokio::test(start_paused = true)]
async fn workers_block_often_but_do_not_all_stay_blocked() {
    for trace in assert_is_useful(WORKERS, 0.12, usual).await {
        assert!(trace.count("take?") > 300, "{:?}", trace.summary);
    }
}

#[tokio::test(start_paused = true)]
async fn with_no_reset_the_step_waits_for_the_end_of_the_run() {
    for yaml in [with_flag(), with_locks()] {
        assert_is_useful(&yaml, 0.35, |seed| Settings { reset: Vec::new(), ..usual(seed) }).await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_dear_reset_is_rare() {
    let dear = |seed| Settings { reset_cost: Some(400), ..usual(seed) };
    for trace in assert_is_useful(&with_flag(), 0.3, dear).await {
        assert!(trace.summary.tally.resets < 12, "{:?}", trace.summary);
    }
}

#[tokio::test(start_paused = true)]
async fn a_random_walk_leaves_a_dead_end_too() {
    for yaml in [with_flag(), with_locks()] {
        assert_is_useful(&yaml, 0.35, |seed| Settings { objective: Objective::Random, ..usual(seed) }).await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_small_machine_leaves_a_dead_end_too() {
    let yaml = "
initial: low
states:
  low: {up?: {reply: done!, to: high}, down?: {reply: done!}}
  high: {up?: {reply: done!}, down?: {reply: done!, to: low}, end?: {reply: ok!, to: over}}
  over: {up?: {reply: no!}, down?: {reply: no!}, end?: {reply: no!}}
";
    assert_is_useful(yaml, 0.3, usual).await;
    assert_is_useful(yaml, 0.3, |seed| Settings { reset: Vec::new(), ..usual(seed) }).await;
}

#[tokio::test(start_paused = true)]
async fn what_was_never_a_dead_end_brings_no_more_resets() {
    let reads = "inputs: {show: {send: '{{n}}', params: {n: 0..9999}}}\ninitial: out\nstates:\n";
    let read_only = format!("{reads}  out: {{show?: {{reply: done!}}}}");
    let read_after_login =
        format!("{reads}  out: {{login?: {{reply: ok!, to: in}}}}\n  in: {{show?: {{reply: done!}}}}");
    let thawed = shelf("ended: false", "!ended", "    end?: {reply: ok!, do: {ended: '!ended'}}");
    let after_login = thawed.replace("initial: up", "initial: out") + "\n  out: {login?: {reply: ok!, to: up}}";
    let setup = "  out: {end?: {reply: ok!, do: {'shelf[slot]': 1}}, start?: {reply: ok!, to: up}}";
    let after_setup = shelf("", "true", setup).replace("initial: up", "initial: out").replace(NO, "");
    for yaml in [read_only, read_after_login, thawed, after_login, after_setup] {
        for trace in assert_is_useful(&yaml, 0.15, usual).await {
            assert!(trace.summary.tally.resets < 16, "{yaml}\n{:?}", trace.summary);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn bugs_before_and_behind_a_one_way_step_are_found() {
    let flag = with_flag().replace("ended: false", "ended: false, stores: 0");
    let counted =
        flag.replace("do: {'shelf[slot]': load}", "do: {'shelf[slot]': 'stores >= 50 ? 0 : load', stores: stores + 1}");
    let emptied = flag.replace("do: {ended: true}", "do: {ended: true, shelf: 'size(shelf) >= 3 ? {} : shelf'}");
    let leaky = with_locks()
        .replace("clear?: [{if: '!(slot in locked)", "clear?: [{if: '!(slot in locked) || size(locked) == 2");
    for (yaml, real) in [(&flag, counted), (&flag, emptied), (&with_locks(), leaky)] {
        for seed in SEEDS {
            assert_eq!(run(yaml, &real, usual(seed)).await.summary.verdict, Verdict::Fail, "seed {seed}\n{real}");
        }
    }
}
