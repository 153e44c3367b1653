//! One module for each command.

mod check;
mod conforms;
mod demo;
mod generate;
mod graph;
mod init;
mod init_openapi;
mod judge;
mod mutate;
mod replay;
mod report;
mod run;
mod schema;
mod shrink;
mod simulate;
mod solve;

use std::{panic::AssertUnwindSafe, process::ExitCode};

use clap::{CommandFactory, FromArgMatches};
use tracing_subscriber::EnvFilter;

use crate::{
    args::{Cli, Command, help},
    output::{self, Exit, Stop},
};

pub fn main() -> ExitCode {
    let matches = help::grouped(Cli::command()).get_matches();
    let cli = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    let level = ["warn", "info", "debug"][usize::from(cli.verbose).min(2)];
    let filter = EnvFilter::try_from_default_env().unwrap_or_else(|_| EnvFilter::new(level));
    tracing_subscriber::fmt().with_env_filter(filter).with_writer(std::io::stderr).log_internal_errors(false).init();
    let exit = std::panic::catch_unwind(AssertUnwindSafe(|| dispatch(cli.command)));
    exit.unwrap_or_else(|_| Err(Stop::error("a bug in Joust caused the panic above"))).unwrap_or_else(Stop::tell).into()
}

fn dispatch(command: Command) -> Exit {
    match command {
        Command::Run(args) => run::run(&args),
        Command::Replay(args) => replay::replay(&args),
        Command::Shrink(args) => shrink::shrink(&args),
        Command::Judge(args) => judge::judge(&args),
        Command::Report(args) => report::report(&args),
        Command::Init(args) => init::init(&args),
        Command::Demo(args) => demo::demo(args),
        Command::Check(args) => check::check(&args),
        Command::Simulate(args) => simulate::simulate(&args),
        Command::Mutate(args) => mutate::mutate(&args),
        Command::Solve(args) => solve::solve(&args),
        Command::Generate(args) => generate::generate(&args),
        Command::Conforms(args) => conforms::conforms(&args),
        Command::Graph(args) => graph::graph(&args),
        Command::Schema { of } => output::print(&schema::schema(of)).map(|()| 0),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "joust", &mut script);
            output::print(&String::from_utf8_lossy(&script)).map(|()| 0)
        }
    }
}

/// A runtime for the calling thread alone.
fn runtime() -> Result<tokio::runtime::Runtime, Stop> {
    tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(Stop::error)
}
