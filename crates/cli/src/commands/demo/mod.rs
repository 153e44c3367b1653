//! `joust demo`.

mod player;

use std::time::Duration;

use joust_spec::Source;

use super::run;
use crate::{
    args::{DemoArgs, RunArgs, SutArgs, TimingArgs},
    config::Config,
    output::{self, Exit, Stop},
};

const SPEC: &str = include_str!("../../../../../specs/mp3.yaml");

pub(super) fn demo(args: DemoArgs) -> Exit {
    let address = player::serve(args.bug).map_err(|error| Stop::error(format!("cannot start the player: {error}")))?;
    let sut = SutArgs { tcp: Some(address.to_string()), ..SutArgs::default() };
    let config = Config::for_source(Source::new("specs/mp3.yaml", SPEC), &sut)?;
    let timing = TimingArgs { quiescence: Some(Duration::from_millis(40)), ..TimingArgs::default() };
    let steps = Some(if args.bug { 2000 } else { 200 });
    let flags = RunArgs { seed: args.seed, steps, timing, outputs: args.outputs, ..RunArgs::default() };
    let mut plan = run::plan(&config, &flags)?;
    // Each connection has a player of its own.
    plan.settings.is_reset_assumed = false;
    plan.header.sut = format!("the built-in MP3 player{}", if args.bug { " with a bug" } else { "" });
    plan.header.replay =
        Some(format!("joust demo{} --seed {}", if args.bug { " --bug" } else { "" }, plan.header.seed));
    let code = plan.execute(&flags.outputs)?;
    let next =
        if args.bug { "`joust init` starts you on a system of your own" } else { "`joust demo --bug` shows a failure" };
    output::eprint(&format!("\nNext: {next}.\n"));
    Ok(code)
}
