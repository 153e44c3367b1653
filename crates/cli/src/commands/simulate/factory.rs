//! Making the SUT that `simulate` plays, with its fault.

use std::{collections::HashMap, time::Duration};

use joust_core::ConnectionId;
use joust_executor::{Pace, Protocol, Simulated};
use joust_model::{FaultKind, FaultSite, Random, Suspension, printable};
use rand::SeedableRng;

use crate::{
    args::SimulateArgs,
    config::{Setup, Sut},
    output::{self, Stop},
    planted::{self, Planted},
};

/// The most time before an output that is not a reply.
const THINK: Duration = Duration::from_millis(10);

pub(in crate::commands) fn pace(setup: &Setup, delay: Duration) -> Pace {
    let quiescence = setup.settings.timeouts.quiescence;
    Pace { delay, think: THINK.min(quiescence / 4), silence: quiescence * 9 / 10 }
}

pub(super) struct Factory {
    pub setup: Setup,
    /// Where the SUT makes the connections on which the tester listens.
    pub callees: HashMap<ConnectionId, String>,
    delay: Duration,
    seed: u64,
    step_fault: Option<FaultKind>,
    fault_seed: u64,
    has_told_fault: bool,
}

/// The flags come before the configuration.
fn callees(setup: &mut Setup, flags: &[(String, String)]) -> Result<HashMap<ConnectionId, String>, Stop> {
    let targets = setup.sut.iter().flat_map(Sut::targets);
    let mut callees: HashMap<_, _> = targets.flat_map(|target| target.routes.listening.clone()).collect();
    let outline = setup.spec.outline();
    for (name, address) in flags {
        let index = outline.connections.iter().position(|own| *own.name == **name);
        let index =
            index.ok_or_else(|| Stop::usage(format!("--connect: the specification has no connection `{name}`")))?;
        callees.insert(ConnectionId::new(index), address.clone());
        setup.settings.wire.listening.push(name.clone());
    }
    if let Some(via) = outline.called.iter().find(|via| !callees.contains_key(via)) {
        let name = &outline.connections[via.index()].name;
        return Err(Stop::usage(format!("the SUT calls `{name}`: say where, with `--connect {name}=PORT`")));
    }
    Ok(callees)
}

impl Factory {
    pub(super) fn new(mut setup: Setup, args: &SimulateArgs) -> Result<Self, Stop> {
        // With no seed at all the fault still has to be the same after a restart.
        let fault_seed = args.fault.and_then(|wish| wish.seed).or(args.seed).unwrap_or(0);
        let mut step_fault = None;
        match args.fault.map(|wish| wish.kind) {
            Some(Planted::Step(kind)) => step_fault = Some(kind),
            Some(Planted::Data(kind)) => {
                let mutation =
                    planted::shuffled(&setup.spec, kind, &mut Random::seed_from_u64(fault_seed)).pop().ok_or_else(
                        || Stop::usage(format!("the specification has no place for a fault of the kind {kind}")),
                    )?;
                tell(&setup, &mutation.description);
                setup.spec = setup.spec.mutated(&mutation);
            }
            None => {}
        }
        let delay = args.delay.unwrap_or_default();
        let seed = args.seed.unwrap_or(setup.settings.seed);
        let callees = callees(&mut setup, &args.connect)?;
        Ok(Self { setup, callees, delay, seed, step_fault, fault_seed, has_told_fault: false })
    }

    pub(super) fn is_http(&self) -> bool {
        self.setup.settings.wire.protocol == Protocol::Http
    }

    /// Each has the same fault.
    pub(super) fn build(&mut self) -> Result<Simulated, Stop> {
        let spec = &self.setup.spec;
        let mut fault = None;
        let mut model = Suspension::new(spec.sampled_model());
        if let Some(kind) = self.step_fault {
            let random = &mut Random::seed_from_u64(self.fault_seed);
            let drawn = FaultSite::survey(&mut model).and_then(|site| site.draw_observable(&mut model, kind, random));
            let drawn = drawn.map_err(|error| spec.explain(error))?.0;
            let drawn =
                drawn.ok_or_else(|| Stop::usage(format!("no {kind} fault was found that a test could show")))?;
            if !std::mem::replace(&mut self.has_told_fault, true) {
                tell(&self.setup, &drawn.describe(&mut model));
            }
            fault = Some(drawn);
        }
        let wire = self.setup.settings.wire.clone();
        let sut = Simulated::new(model, wire, pace(&self.setup, self.delay), self.seed).with_fault(fault);
        // An HTTP client waits for ever for a response.
        Ok(if self.is_http() { sut.answering_unspecified_inputs_with(b"501 Not Implemented\n\n") } else { sut })
    }

    /// The longest that it goes on with a connection after the end of its input.
    pub(super) fn linger(&self) -> Duration {
        2 * self.delay + 5 * THINK
    }
}

fn tell(setup: &Setup, fault: &str) {
    output::eprint(&format!("the fault: {}\n", printable(&setup.settings.secrets.text(fault))));
}
