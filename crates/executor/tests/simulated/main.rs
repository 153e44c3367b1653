//! The referee and the driver, in simulated time.

mod dead_ends;
mod edges;
mod exploring;
mod expressions;
mod footprints;
mod going_on;
mod independence;
mod interleavings;
mod layers;
mod linearizability;
mod lost_updates;
mod lost_writes;
mod no_false_alarm;
mod recording;
mod rentals;
mod replicas;
mod rough;
mod scale;
mod scripted;
mod services;
mod shrinking;
mod strategies;
mod timing;
mod well_formed;

use std::time::Duration;

use joust_executor::{Adapter, Header, Limits, Reset, Run, Settings, Summary};
use joust_model::Suspension;
use joust_spec::Spec;

const fn ms(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

fn spec(yaml: &str) -> Spec {
    Spec::from_yaml(yaml).unwrap_or_else(|error| panic!("{error}\n{yaml}"))
}

fn model(spec: &Spec) -> Suspension {
    Suspension::new(spec.sampled_model())
}

fn settings(steps: u64) -> Settings {
    let limits = Limits { steps: Some(steps), time: None, ..Limits::default() };
    Settings { limits, reset: vec![Reset::Restart], ..Settings::default() }
}

async fn play(model: Suspension, settings: Settings, sut: &mut dyn Adapter) -> Summary {
    let run = Run::new(Header::new(model.outline(), &settings), settings, Box::new(()));
    run.finish([run.job(0, model, sut).await]).summary
}
