//! `joust simulate`.

mod factory;
mod server;
mod socket;
mod world;

use tokio::{net::TcpListener, task::LocalSet};

use crate::{
    args::SimulateArgs,
    config::Setup,
    output::{self, Exit, Stop},
};
use factory::Factory;
pub(super) use factory::pace;
use server::Server;

pub(super) fn simulate(args: &SimulateArgs) -> Exit {
    let setup = Setup::of(&args.file)?.without_operations()?;
    let outline = setup.spec.outline();
    if outline.connections.len() > 1 && args.tcp.is_none() {
        return Err(Stop::usage("the specification has several connections, and stdio is one: add `--tcp PORT`"));
    }
    if outline.has_crashes {
        output::eprint("note: nothing survives the end of `simulate`, so a run that crashes it may fail\n");
    }
    let runtime = super::runtime()?;
    let outcome = LocalSet::new().block_on(&runtime, async {
        let server = Server::new(Factory::new(setup, args)?).await?;
        let Some(address) = &args.tcp else { return server.serve_stdio().await };
        let failed = |error| Stop::error(format!("cannot listen on {address}: {error}"));
        let listener = TcpListener::bind(address).await.map_err(failed)?;
        output::eprint(&format!("listening on {}\n", listener.local_addr().map_err(failed)?));
        server.serve_tcp(listener).await
    });
    // A read of stdin cannot be cancelled.
    runtime.shutdown_background();
    outcome.map(|()| 0)
}
