//! The command line. Doc comments here are its help.

use std::{path::PathBuf, time::Duration};

use clap::{Args, Parser, Subcommand, ValueEnum, value_parser};
use joust_core::Policy;
use joust_executor::Shard;
use joust_spec::yaml::Span;
use regex::Regex;

const EXIT_CODES: &str = "Exit codes: 0 pass, 1 fail, 2 bad arguments or files, 3 inconclusive, 4 error.\n\
                          New here? Try `joust demo --bug`, and then `joust init`.";

/// Tests a live system against a state-machine specification
#[derive(Parser)]
#[command(name = "joust", version, after_help = EXIT_CODES)]
pub(crate) struct Cli {
    #[command(subcommand)]
    pub command: Command,
    /// Tell what Joust is doing; twice for every step. RUST_LOG overrides it
    #[arg(short, long, global = true, action = clap::ArgAction::Count)]
    pub verbose: u8,
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Test a live system
    Run(Box<RunArgs>),
    /// Steer a system along a logged failure, to see whether it is fixed
    Replay(Box<ReplayArgs>),
    /// Go on shrinking a logged failure
    Shrink(Box<ShrinkArgs>),
    /// Judge traffic that something else has recorded
    Judge(JudgeArgs),
    /// Show the verdict of a log, or merge several logs into one verdict
    Report(ReportArgs),
    /// Write a specification and a configuration to start from
    Init(InitArgs),
    /// Test a built-in MP3 player
    Demo(DemoArgs),
    /// Look for mistakes in specifications and configurations
    Check(CheckArgs),
    /// Play a specification as if it were the system
    Simulate(SimulateArgs),
    /// Measure how many steps it takes to catch seeded faults
    Mutate(MutateArgs),
    /// Tell whether the tester can force a goal, and how
    Solve(SolveArgs),
    /// Write test cases
    Generate(GenerateArgs),
    /// Decide whether one model conforms to another, by ioco
    Conforms(ConformsArgs),
    /// Draw a specification, a strategy or test cases
    Graph(GraphArgs),
    /// Print the JSON Schema of a kind of file, for editors
    Schema { of: FileKind },
    /// Print a shell's completion script
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub(crate) struct InitArgs {
    /// Where to write them
    #[arg(default_value = ".")]
    pub directory: PathBuf,
    /// Write an example of a REST service
    #[arg(long)]
    pub http: bool,
    /// Write a shipped specification, with a configuration that starts its server
    #[arg(long, value_name = "NAME", conflicts_with = "http", value_parser = crate::shipped::names())]
    pub from: Option<String>,
    /// Write the specification that an OpenAPI document stands for
    #[arg(long, value_name = "FILE_OR_URL", conflicts_with_all = ["http", "from"])]
    pub openapi: Option<String>,
    /// The service that the document describes, with its base path
    #[arg(long, requires = "openapi", value_parser = url)]
    pub url: Option<String>,
    /// A header for each request; may be repeated
    #[arg(long, short = 'H', value_name = "'NAME: VALUE'", requires = "openapi", value_parser = header)]
    pub header: Vec<String>,
    #[command(flatten)]
    pub selection: SelectionArgs,
}

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum FileKind {
    Spec,
    Config,
}

#[derive(Args, Default)]
#[command(next_help_heading = "OpenAPI documents")]
pub(crate) struct SelectionArgs {
    /// Test only these operations: a path as the document writes it, or 'METHOD PATH'; * is any text; may be repeated
    #[arg(long, value_name = "PATH")]
    pub only: Vec<String>,
    /// Do not test these
    #[arg(long, value_name = "PATH")]
    pub skip: Vec<String>,
    /// Test these although they could touch data that Joust has not created
    #[arg(long, value_name = "PATH")]
    pub allow: Vec<String>,
}

impl SelectionArgs {
    pub(crate) fn to_selection(&self) -> joust_spec::Selection {
        joust_spec::Selection { only: self.only.clone(), skip: self.skip.clone(), allow: self.allow.clone() }
    }
}

#[derive(Args, Default)]
#[command(next_help_heading = "Imported models")]
pub(crate) struct ImportArgs {
    /// An output that means silence; may be repeated
    #[arg(long, value_name = "OUTPUT")]
    pub silent: Vec<String>,
    /// The initial state, for a file that marks none
    #[arg(long, value_name = "STATE")]
    pub initial: Option<String>,
    /// The labels that are inputs; a group gives the name
    #[arg(long, value_name = "REGEX")]
    pub input_pattern: Option<Regex>,
    /// The labels that are outputs
    #[arg(long, value_name = "REGEX")]
    pub output_pattern: Option<Regex>,
    /// The labels that are hidden steps
    #[arg(long, value_name = "REGEX")]
    pub hidden_pattern: Option<Regex>,
    #[command(flatten)]
    pub selection: SelectionArgs,
    /// Switch a rule off: everywhere, for one operation, or for one field of that; may be repeated
    #[arg(long, value_name = "RULE[:OPERATION[:FIELD]]", help_heading = "OpenAPI documents")]
    pub disable: Vec<String>,
}

#[derive(Args)]
pub(crate) struct SpecArgs {
    /// A specification (.yaml, .aut, .dot), an OpenAPI document, or a configuration that names one
    pub spec: PathBuf,
    #[command(flatten)]
    pub import: ImportArgs,
}

#[derive(Args, Default)]
pub(crate) struct GoalArgs {
    /// The goal is to visit one of these states
    #[arg(long, value_name = "STATE[,STATE]", value_delimiter = ',', group = "aim")]
    pub reach: Vec<String>,
    /// The goal is a final state of this test purpose
    #[arg(long, value_name = "FILE", group = "aim")]
    pub purpose: Option<PathBuf>,
}

#[derive(Args, Default)]
#[command(next_help_heading = "Results")]
pub(crate) struct ReportOutputs {
    /// Print one JSON object instead of text
    #[arg(long)]
    pub json: bool,
    /// Also write JUnit XML
    #[arg(long, value_name = "FILE")]
    pub junit: Option<PathBuf>,
    /// Also write an HTML page
    #[arg(long, value_name = "FILE")]
    pub html: Option<PathBuf>,
}

#[derive(Args, Default)]
pub(crate) struct RunOutputs {
    #[command(flatten)]
    pub reports: ReportOutputs,
    /// The verdict log [default: joust-logs/NAME-SEED.jsonl]
    #[arg(long, value_name = "FILE")]
    pub log: Option<PathBuf>,
    /// Print each step as it happens
    #[arg(long)]
    pub trace: bool,
}

#[derive(Args, Default)]
#[command(next_help_heading = "Without a configuration")]
pub(crate) struct SutArgs {
    /// The specification
    #[arg(long, value_name = "FILE", group = "source")]
    pub spec: Option<String>,
    /// An OpenAPI document in its place. The run writes to the service, and removes what it has created
    #[arg(long, value_name = "FILE_OR_URL", group = "source")]
    pub openapi: Option<String>,
    /// The running service to test
    #[arg(long, value_name = "HOST:PORT", requires = "source", conflicts_with = "program", value_parser = address)]
    pub tcp: Option<String>,
    /// The running HTTP or WebSocket service to test, with its base path
    #[arg(long, requires = "source", conflicts_with_all = ["program", "tcp"], value_parser = url)]
    pub url: Option<String>,
    /// A second system whose replies count as right: a URL, HOST:PORT, or a command in quotes
    #[arg(long, value_name = "SYSTEM", requires = "source", value_parser = reference)]
    pub reference: Option<String>,
    /// The program to test over stdio, with its arguments
    #[arg(last = true, requires = "source")]
    pub program: Vec<String>,
    /// A header for each request, as in 'Authorization: Bearer ${secret:TOKEN}'; may be repeated
    #[arg(long, short = 'H', value_name = "'NAME: VALUE'", value_parser = header, help_heading = "HTTP")]
    pub header: Vec<String>,
    /// The most requests of each job, as in 20/s
    #[arg(long, value_parser = rate, help_heading = "HTTP")]
    pub rate: Option<String>,
}

impl SutArgs {
    /// The specification, or the document that stands for one.
    pub(crate) fn source(&self) -> Option<&str> {
        self.spec.as_deref().or(self.openapi.as_deref())
    }
}

#[derive(Args, Default)]
pub(crate) struct TimingArgs {
    /// input-fair, input-eager, output-eager or nondeterministic
    #[arg(long)]
    pub policy: Option<Policy>,
    /// How long nothing must come to count as silence
    #[arg(long, value_name = "DURATION", value_parser = positive)]
    pub quiescence: Option<Duration>,
    /// How long an output that is owed may take
    #[arg(long, value_name = "DURATION", value_parser = positive)]
    pub response: Option<Duration>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum, serde::Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum StressKind {
    /// Send on one connection while replies are owed on others
    Overlap,
    /// Send several inputs in one write
    Pipeline,
    /// Cut a message into several writes
    Split,
    /// One whole input at a time
    None,
}

impl StressKind {
    pub(crate) fn together(kinds: &[Self]) -> joust_executor::Stress {
        joust_executor::Stress {
            overlap: kinds.contains(&Self::Overlap),
            pipeline: kinds.contains(&Self::Pipeline),
            split: kinds.contains(&Self::Split),
        }
    }
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(crate) enum PlainObjective {
    Faults,
    Transitions,
    States,
    Random,
}

#[derive(Args, Default)]
#[command(override_usage = "joust run [OPTIONS] [CONFIG]\n       \
                            joust run [OPTIONS] --spec FILE (--tcp HOST:PORT | --url URL | -- PROGRAM...)\n       \
    joust run [OPTIONS] --openapi FILE_OR_URL --url URL")]
pub(crate) struct RunArgs {
    /// The configuration [default: joust.yaml]
    #[arg(conflicts_with = "source")]
    pub config: Option<PathBuf>,
    /// The seed of all choices [default: drawn, and printed]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    /// Stop after this many inputs, outputs and silences
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..))]
    pub steps: Option<u64>,
    /// Stop after this long
    #[arg(long, value_name = "DURATION", value_parser = positive)]
    pub time: Option<Duration>,
    #[command(flatten)]
    pub timing: TimingArgs,
    /// What to go for
    #[arg(long, group = "aim", ignore_case = true)]
    pub objective: Option<PlainObjective>,
    #[command(flatten)]
    pub goal: GoalArgs,
    /// Execute the test cases of this file
    #[arg(long, value_name = "FILE", group = "aim")]
    pub test: Option<PathBuf>,
    /// Also overlap requests, join them in one write, or cut them apart [default: overlap with clients]
    #[arg(long, value_name = "KIND[,KIND]", value_delimiter = ',', ignore_case = true, num_args = 1)]
    pub stress: Option<Vec<StressKind>>,
    /// Report a failure as it was first seen
    #[arg(long)]
    pub no_shrink: bool,
    /// Go on after a failure, and report each distinct one
    #[arg(long)]
    pub keep_going: bool,
    /// Keep shrunk failures in this directory, and try those that are there first
    #[arg(long, value_name = "DIR")]
    pub failures: Option<PathBuf>,
    /// Run this many testers at once
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=1024))]
    pub jobs: Option<u16>,
    /// Do one of N parts of the work; count from 1 or from 0
    #[arg(long, value_name = "I/N", value_parser = shard)]
    pub shard: Option<Shard>,
    #[command(flatten)]
    pub outputs: RunOutputs,
    #[command(flatten)]
    pub sut: SutArgs,
    #[command(flatten)]
    pub import: ImportArgs,
}

#[derive(Args)]
#[command(override_usage = "joust replay [OPTIONS] CONFIG LOG\n       \
                            joust replay [OPTIONS] --spec FILE LOG (--tcp HOST:PORT | --url URL | -- PROGRAM...)\n       \
                            joust replay [OPTIONS] --offline SPEC LOG")]
pub(crate) struct ReplayArgs {
    /// Judge the recorded events again, with no system
    #[arg(long, conflicts_with_all = ["log", "trace", "failure", "tcp", "url", "program"])]
    pub offline: bool,
    #[command(flatten)]
    pub logged: LoggedArgs,
}

#[derive(Args)]
#[command(override_usage = "joust shrink [OPTIONS] CONFIG LOG\n       \
    joust shrink [OPTIONS] --spec FILE LOG (--tcp HOST:PORT | --url URL | -- PROGRAM...)")]
pub(crate) struct ShrinkArgs {
    /// Shrink for at most this long [default: limits.shrink]
    #[arg(long, value_name = "DURATION", value_parser = positive)]
    pub time: Option<Duration>,
    #[command(flatten)]
    pub logged: LoggedArgs,
}

#[derive(Args)]
pub(crate) struct LoggedArgs {
    /// The configuration, and then the log
    #[arg(num_args = 1..=2, required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// Which of the log's failures to play [default: all, until one fails]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..))]
    pub failure: Option<u16>,
    #[command(flatten)]
    pub timing: TimingArgs,
    #[command(flatten)]
    pub outputs: RunOutputs,
    #[command(flatten)]
    pub sut: SutArgs,
    #[command(flatten)]
    pub import: ImportArgs,
}

#[derive(Args)]
pub(crate) struct JudgeArgs {
    /// A specification, or a configuration that names one
    pub spec: PathBuf,
    /// JSON Lines such as {"via": "c0", "send": "GET a"} and {"via": "c0", "receive": "1"}
    pub trace: PathBuf,
    #[command(flatten)]
    pub timing: TimingArgs,
    #[command(flatten)]
    pub outputs: ReportOutputs,
    #[command(flatten)]
    pub import: ImportArgs,
}

#[derive(Args)]
pub(crate) struct ReportArgs {
    /// Verdict logs of one specification
    #[arg(required = true, value_name = "LOG")]
    pub logs: Vec<PathBuf>,
    #[command(flatten)]
    pub outputs: ReportOutputs,
}

#[derive(Args)]
pub(crate) struct DemoArgs {
    /// Give the player a bug
    #[arg(long)]
    pub bug: bool,
    /// The seed of all choices [default: drawn, and printed]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    #[command(flatten)]
    pub outputs: RunOutputs,
}

#[derive(Args)]
pub(crate) struct CheckArgs {
    /// Specifications or configurations
    #[arg(default_value = "joust.yaml", value_name = "FILE")]
    pub files: Vec<PathBuf>,
    #[command(flatten)]
    pub import: ImportArgs,
}

#[derive(Args)]
pub(crate) struct SimulateArgs {
    /// Listen here instead of using stdio; a bare port is on loopback
    #[arg(long, value_name = "[HOST:]PORT", value_parser = local_address)]
    pub tcp: Option<String>,
    /// Make this connection, as a SUT that calls another service [default: the configuration's `listen` addresses]
    #[arg(long, value_name = "NAME=[HOST:]PORT", value_parser = named_address)]
    pub connect: Vec<(String, String)>,
    /// The most that a message is delayed, each way
    #[arg(long, value_name = "DURATION", value_parser = duration)]
    pub delay: Option<Duration>,
    /// Have one fault, placed by its seed: output, transfer, extra-state; in data, off-by-one, assignment, condition, swap
    #[arg(long, value_name = "KIND[:SEED]")]
    pub fault: Option<crate::planted::Wish>,
    /// The seed of all choices [default: drawn]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    #[command(flatten)]
    pub file: SpecArgs,
}

#[derive(Args)]
pub(crate) struct MutateArgs {
    /// How many mutants of each kind
    #[arg(long, value_name = "N", default_value_t = 30, value_parser = value_parser!(u32).range(1..=1_000_000))]
    pub mutants: u32,
    /// The steps that each mutant gets [default: the configuration's limit, or 2000]
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..))]
    pub steps: Option<u64>,
    /// The seed of the mutants and of the runs [default: drawn, and printed]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    /// What to go for
    #[arg(long, ignore_case = true)]
    pub objective: Option<PlainObjective>,
    /// What a reset is worth, in inputs
    #[arg(long, value_name = "N")]
    pub reset_cost: Option<u32>,
    /// Print one JSON object instead of text
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub file: SpecArgs,
}

#[derive(Args)]
pub(crate) struct SolveArgs {
    #[command(flatten)]
    pub goal: GoalArgs,
    /// One policy in full [default: all four side by side]
    #[arg(long)]
    pub policy: Option<Policy>,
    /// Let the tester reset the system
    #[arg(long)]
    pub reset: bool,
    /// Print one JSON object instead of text
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub file: SpecArgs,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(crate) enum Cover {
    Transitions,
    States,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(crate) enum TestFormat {
    Yaml,
    Dot,
    Mermaid,
}

#[derive(Args)]
pub(crate) struct GenerateArgs {
    #[command(flatten)]
    pub goal: GoalArgs,
    /// A suite that covers these [default without a goal: transitions]
    #[arg(long, group = "aim", ignore_case = true)]
    pub objective: Option<Cover>,
    /// input-fair, input-eager, output-eager or nondeterministic
    #[arg(long)]
    pub policy: Option<Policy>,
    /// Further steps that a test for a goal may take after a lost race
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub slack: usize,
    /// [default: by the output's extension, or yaml]
    #[arg(long, ignore_case = true)]
    pub format: Option<TestFormat>,
    /// Write here instead of to stdout
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub file: SpecArgs,
}

#[derive(Args)]
pub(crate) struct ConformsArgs {
    /// The model of the implementation
    #[arg(value_name = "IMPL")]
    pub implementation: PathBuf,
    /// The specification
    pub spec: PathBuf,
    /// Let the implementation ignore the inputs that it lacks
    #[arg(long)]
    pub complete: bool,
    /// Decide alternating trace inclusion on the two game arenas instead
    #[arg(long)]
    pub alternating: bool,
    /// Print one JSON object instead of text
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub import: ImportArgs,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(crate) enum GraphFormat {
    Dot,
    Mermaid,
}

#[derive(Args)]
pub(crate) struct GraphArgs {
    #[command(flatten)]
    pub goal: GoalArgs,
    /// The policy of the game for a goal
    #[arg(long)]
    pub policy: Option<Policy>,
    /// Draw only what the strategy for the goal plays
    #[arg(long, requires = "aim", conflicts_with = "test")]
    pub strategy: bool,
    /// Draw the test cases of this file
    #[arg(long, value_name = "FILE", group = "aim")]
    pub test: Option<PathBuf>,
    /// [default: by the output's extension, or dot]
    #[arg(long, ignore_case = true)]
    pub format: Option<GraphFormat>,
    /// Write here instead of to stdout
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub file: SpecArgs,
}

fn duration(text: &str) -> Result<Duration, String> {
    text.parse().map(|Span(duration)| duration).map_err(|message: String| message.replace('\n', ": "))
}

fn positive(text: &str) -> Result<Duration, String> {
    Some(duration(text)?).filter(|duration| !duration.is_zero()).ok_or("it must be longer than zero".to_owned())
}

pub(crate) fn address(text: &str) -> Result<String, String> {
    let is_host = |host: &str| match host.strip_prefix('[').and_then(|host| host.strip_suffix(']')) {
        Some(inside) => inside.contains(':'),
        None => !host.is_empty() && !host.contains([':', '/', ' ']),
    };
    match text.rsplit_once(':') {
        Some((host, port)) if is_host(host) && port.parse::<u16>().is_ok() => Ok(text.to_owned()),
        _ => Err("an address is HOST:PORT, as in 127.0.0.1:6379 or [::1]:6379".to_owned()),
    }
}

fn header(text: &str) -> Result<String, String> {
    crate::config::web::header(text).map(|_| text.to_owned())
}

fn rate(text: &str) -> Result<String, String> {
    crate::config::web::interval(text).map(|_| text.to_owned())
}

fn url(text: &str) -> Result<String, String> {
    text.parse::<crate::url::Url>().map(|_| text.to_owned())
}

/// The section that `--reference` stands for: a URL, an address, or a command line.
pub(crate) fn reference_section(flag: &str) -> Result<serde_json::Value, String> {
    let words = joust_model::words::split(flag.as_bytes())?;
    match &words[..] {
        [] => Err("give a URL, HOST:PORT, or a command in quotes".to_owned()),
        [_] if flag.contains("://") => url(flag).map(|_| serde_json::json!({"url": flag})),
        [_] if address(flag).is_ok() => Ok(serde_json::json!({"tcp": flag})),
        _ => Ok(serde_json::json!({"command": Vec::from_iter(words.iter().map(|word| String::from_utf8_lossy(word)))})),
    }
}

fn reference(text: &str) -> Result<String, String> {
    reference_section(text).map(|_| text.to_owned())
}

fn named_address(text: &str) -> Result<(String, String), String> {
    let (name, address) =
        text.split_once('=').ok_or("write the name of a connection and its address, as in pay=9000")?;
    Ok((name.to_owned(), local_address(address)?))
}

fn local_address(text: &str) -> Result<String, String> {
    text.parse::<u16>().map_or_else(|_| address(text), |port| Ok(format!("127.0.0.1:{port}")))
}

/// CI matrices count from 1 and Kubernetes from 0, so 0 stands for the last shard.
fn shard(text: &str) -> Result<Shard, String> {
    let numbers = text.split_once('/').and_then(|(index, count)| Some((index.parse().ok()?, count.parse().ok()?)));
    match numbers {
        Some((index, count @ 1..=1_000_000)) if index <= count => {
            Ok(Shard { index: if index == 0 { count } else { index }, count })
        }
        _ => Err("a shard is I/N with I at most N, as in 2/4".to_owned()),
    }
}
