//! Whom a session tells what happens, and asks how long to go on.

use std::{sync::Arc, time::Duration};

use crate::{
    record::{step::Step, summary::Trouble, tally::Tally},
    referee::Referee,
};

pub(crate) trait Recorder: Send {
    fn step(&mut self, step: &Step) -> Result<(), Trouble>;

    fn reference(&mut self, step: Step) -> Result<(), Trouble>;

    /// An episode other than the first begins.
    fn reset(&mut self) -> Result<(), Trouble>;

    /// An episode ends, since this input may have arrived where it is unspecified.
    fn unspecified(&mut self, input: Arc<str>) -> Result<(), Trouble>;

    /// The referee may have proved further marks.
    fn coverage(&mut self, referee: &mut Referee) -> Result<(), Trouble>;

    /// The session is about to wait, or its play is over, so there is time for what has been put off.
    fn flush(&mut self) -> Result<(), Trouble>;

    /// Where the session notes its times.
    fn tally(&mut self) -> &mut Tally;

    /// Whether play has to end at once, wherever it is.
    fn is_halted(&self) -> bool;

    /// Whether play has to end, once the open replies are in.
    fn is_over(&self) -> bool;

    /// When that will be at the latest, from the start of the run.
    fn time_limit(&self) -> Option<Duration>;
}
