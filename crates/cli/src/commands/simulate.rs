//! `joust simulate`.

use std::{cell::RefCell, rc::Rc, time::Duration};

use joust_core::{FaultSite, Random, Suspension, printable};
use joust_executor::{Adapter, ConnectionId, Incoming, Pace, Simulated};
use rand::SeedableRng;
use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt},
    net::TcpListener,
    task::{LocalSet, spawn_local},
    time::{Instant, sleep_until},
};

use crate::{
    args::SimulateArgs,
    config::Setup,
    output::{self, Exit, Stop},
};

/// The most time before an output that is not a reply.
const THINK: Duration = Duration::from_millis(10);

pub(super) fn pace(setup: &Setup, delay: Duration) -> Pace {
    let quiescence = setup.settings.timeouts.quiescence;
    Pace { delay, think: THINK.min(quiescence / 4), silence: quiescence * 9 / 10 }
}

pub(super) fn simulate(args: &SimulateArgs) -> Exit {
    let setup = Setup::of(&args.file)?;
    if setup.spec.outline().connections.len() > 1 {
        return Err(Stop::usage(
            "`simulate` plays one connection, and the specification has several; `mutate` plays them all",
        ));
    }
    let factory = Factory { args, seed: args.seed.unwrap_or(setup.settings.seed), setup };
    let runtime = super::runtime()?;
    let outcome = LocalSet::new().block_on(&runtime, async {
        let mut first = factory.build(true)?;
        match &args.tcp {
            Some(address) => listen(address, &factory, first).await,
            None => {
                serve(&mut first, factory.linger(), tokio::io::stdin(), tokio::io::stdout()).await;
                factory.check(&first).map(|()| 0)
            }
        }
    });
    // A read of stdin cannot be cancelled.
    runtime.shutdown_background();
    outcome
}

struct Factory<'a> {
    args: &'a SimulateArgs,
    setup: Setup,
    seed: u64,
}

impl Factory<'_> {
    /// Each has the same fault.
    fn build(&self, is_first: bool) -> Result<Simulated, Stop> {
        let (spec, mut fault) = (&self.setup.spec, None);
        let mut model = Suspension::new(spec.sampled_model());
        if let Some((kind, seed)) = self.args.fault {
            // With no seed at all the fault still has to be the same after a restart.
            let random = &mut Random::seed_from_u64(seed.or(self.args.seed).unwrap_or(0));
            let drawn = FaultSite::survey(&mut model).and_then(|site| site.draw_observable(&mut model, kind, random));
            let drawn = drawn.map_err(|error| spec.explain(error))?.0;
            let drawn =
                drawn.ok_or_else(|| Stop::usage(format!("no {kind} fault was found that a test could show")))?;
            if is_first {
                output::eprint(&format!("the fault: {}\n", printable(&drawn.describe(&mut model))));
            }
            fault = Some(drawn);
        }
        let pace = pace(&self.setup, self.args.delay.unwrap_or_default());
        Ok(Simulated::new(model, self.setup.settings.wire.clone(), pace, self.seed).with_fault(fault))
    }

    /// How long it goes on after the end of its input.
    fn linger(&self) -> Duration {
        2 * self.args.delay.unwrap_or_default() + 5 * THINK
    }

    fn check(&self, sut: &Simulated) -> Result<(), Stop> {
        sut.error().map_or(Ok(()), |error| Err(self.setup.spec.explain(error.clone()).into()))
    }
}

/// Each connection meets the initial state.
async fn listen(address: &str, factory: &Factory<'_>, first: Simulated) -> Exit {
    let failed = |error| Stop::error(format!("cannot listen on {address}: {error}"));
    let listener = TcpListener::bind(address).await.map_err(failed)?;
    output::eprint(&format!("listening on {}\n", listener.local_addr().map_err(failed)?));
    let idle = Rc::new(RefCell::new(vec![first]));
    loop {
        let (mut stream, _) = listener.accept().await.map_err(failed)?;
        _ = stream.set_nodelay(true);
        let reused = idle.borrow_mut().pop();
        let (mut sut, idle, linger) =
            (reused.map_or_else(|| factory.build(false), Ok)?, idle.clone(), factory.linger());
        factory.check(&sut)?;
        spawn_local(async move {
            let (input, output) = stream.split();
            serve(&mut sut, linger, input, output).await;
            idle.borrow_mut().push(sut);
        });
    }
}

/// Until either side hangs up.
async fn serve(
    sut: &mut Simulated,
    linger: Duration,
    mut input: impl AsyncRead + Unpin,
    mut output: impl AsyncWrite + Unpin,
) {
    let (via, mut chunk, mut deadline) = (ConnectionId::default(), vec![0; 64 << 10], None);
    if sut.start().await.is_err() || sut.open(via).await.is_err() {
        return;
    }
    loop {
        tokio::select! {
            biased;
            incoming = sut.receive() => {
                let Incoming::Bytes(_, bytes) = incoming else { return };
                if output.write_all(&bytes).await.is_err() || output.flush().await.is_err() {
                    return;
                }
            }
            read = input.read(&mut chunk), if deadline.is_none() => {
                _ = match read {
                    Ok(length @ 1..) => sut.send(via, &chunk[..length]).await,
                    _ => {
                        deadline = Some(Instant::now() + linger);
                        sut.close(via).await
                    }
                };
            }
            () = sleep_until(deadline.unwrap_or_else(Instant::now)), if deadline.is_some() => return,
        }
    }
}
