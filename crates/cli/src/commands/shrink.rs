//! `joust shrink`: goes on shrinking a logged failure.

use super::{
    replay::{self, Rerun},
    run,
};
use crate::{args::ShrinkArgs, output::Exit};

pub(super) fn shrink(args: &ShrinkArgs) -> Exit {
    let (config, log) = replay::files(&args.logged)?;
    replay::live(&args.logged, &run::config(config, &args.logged.sut)?, log, Rerun::Shrink(args.time))
}
