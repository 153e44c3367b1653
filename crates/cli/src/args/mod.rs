//! The command line. Doc comments here are its help.

pub(crate) mod help;
mod values;

use std::{path::PathBuf, time::Duration};

use clap::{Args, Parser, Subcommand, ValueEnum, value_parser};
use joust_core::Policy;
use joust_executor::Shard;
use regex::Regex;

pub(crate) use self::values::{address, reference_section};
use self::values::{duration, header, local_address, named_address, positive, rate, reference, shard, url};

/// Finds bugs in a running service or program, from its OpenAPI document, a second implementation or a state machine
#[derive(Parser)]
#[command(name = "joust", version)]
pub(crate) struct Cli {
    #[command(subcommand)]
    pub command: Command,
    /// Tell more, such as where the time went; twice for every step. RUST_LOG overrides it
    #[arg(short, long, global = true, action = clap::ArgAction::Count)]
    pub verbose: u8,
}

/// In the order of the help, which `help::HEADINGS` cuts into groups.
#[derive(Subcommand)]
pub(crate) enum Command {
    /// Test a service or a program
    Run(Box<RunArgs>),
    /// Write a specification and a configuration to start from
    Init(InitArgs),
    /// Look for mistakes in those files, or in an OpenAPI document
    Check(CheckArgs),
    /// Play a logged failure again, to see whether it is fixed
    Replay(Box<ReplayArgs>),
    /// Test a built-in MP3 player; --bug shows a failure
    Demo(DemoArgs),
    /// Show the verdict of a log, or merge several logs into one verdict
    Report(ReportArgs),
    /// Go on shortening a logged failure
    Shrink(Box<ShrinkArgs>),
    /// Judge traffic that something else has recorded
    Judge(JudgeArgs),
    /// Play a specification as if it were the system
    Simulate(SimulateArgs),
    /// Measure how many steps it takes to catch planted faults
    Mutate(MutateArgs),
    /// Draw a specification, a strategy or test cases
    Graph(GraphArgs),
    /// Tell whether the tester can force a goal, and how
    Solve(SolveArgs),
    /// Write test cases
    Generate(GenerateArgs),
    /// Decide whether one model conforms to another, by ioco
    Conforms(ConformsArgs),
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
    /// Switch off RULE, RULE:OPERATION or RULE:OPERATION:FIELD; may be repeated
    #[arg(long, value_name = "RULE", help_heading = "OpenAPI documents")]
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
#[command(next_help_heading = "Timing")]
pub(crate) struct TimingArgs {
    /// Who wins when an input and an output cross: input-fair, input-eager, output-eager or nondeterministic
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
    /// Stop after this many inputs, outputs and silences [default: 2000, or more with OpenAPI or only inputs; a minute at most]
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..))]
    pub steps: Option<u64>,
    /// Stop after this long
    #[arg(long, value_name = "DURATION", value_parser = positive)]
    pub time: Option<Duration>,
    /// Go on after a failure, and report each distinct one
    #[arg(long)]
    pub keep_going: bool,
    /// The seed of all choices [default: drawn, and printed]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    #[command(flatten)]
    pub sut: SutArgs,
    #[command(flatten)]
    pub outputs: RunOutputs,
    /// Report a failure as it was first seen
    #[arg(long)]
    pub no_shrink: bool,
    /// Keep shrunk failures in this directory, and try those that are there first
    #[arg(long, value_name = "DIR")]
    pub failures: Option<PathBuf>,
    #[command(flatten)]
    pub timing: TimingArgs,
    #[command(flatten)]
    pub search: SearchArgs,
    #[command(flatten)]
    pub import: ImportArgs,
}

#[derive(Args, Default)]
#[command(next_help_heading = "The search")]
pub(crate) struct SearchArgs {
    /// Also `overlap` requests, `pipeline` them in one write or `split` them; or `none` [default: overlap with clients]
    #[arg(long, value_name = "KIND[,KIND]", value_delimiter = ',', ignore_case = true, num_args = 1)]
    #[arg(hide_possible_values = true)]
    pub stress: Option<Vec<StressKind>>,
    /// What to go for
    #[arg(long, group = "aim", ignore_case = true)]
    pub objective: Option<PlainObjective>,
    #[command(flatten)]
    pub goal: GoalArgs,
    /// Execute the test cases of this file
    #[arg(long, value_name = "FILE", group = "aim")]
    pub test: Option<PathBuf>,
    /// Run this many testers at once
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=1024))]
    pub jobs: Option<u16>,
    /// Do one of N parts of the work; count from 1 or from 0
    #[arg(long, value_name = "I/N", value_parser = shard)]
    pub shard: Option<Shard>,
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
    pub fault: Option<crate::planted::FaultChoice>,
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
