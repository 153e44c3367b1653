//! Jobs that have nothing left to do run candidates for one that is shrinking.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use joust_core::LabelId;
use joust_model::Suspension;
use tokio::sync::oneshot;

use super::trial::Trial;
use crate::{job::Job, record::failure::Failure, recorder::Unlogged, strategy::scenario::Unit};

#[derive(Default)]
pub(crate) struct IdleJobs(Mutex<Roster>);

#[derive(Default)]
struct Roster {
    /// The failures that are being shrunk, or are about to be.
    calls: usize,
    idle: Vec<oneshot::Sender<Order>>,
}

struct Order {
    trial: Trial,
    /// The labels of its sequence, since each job numbers them in its own way.
    names: Vec<Arc<str>>,
    answer: oneshot::Sender<Option<Failure>>,
}

/// Keeps idle jobs at hand for as long as it lives.
pub(crate) struct Call<'c>(&'c IdleJobs);

impl Drop for Call<'_> {
    fn drop(&mut self) {
        let mut roster = self.0.roster();
        roster.calls -= 1;
        if roster.calls == 0 {
            roster.idle.clear();
        }
    }
}

fn labels(trial: &mut Trial) -> impl Iterator<Item = &mut LabelId> {
    trial.sequence.units.iter_mut().flat_map(Unit::labels_mut)
}

impl IdleJobs {
    fn roster(&self) -> MutexGuard<'_, Roster> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn call(&self) -> Call<'_> {
        self.roster().calls += 1;
        Call(self)
    }

    pub(super) fn idle(&self) -> usize {
        self.roster().idle.len()
    }

    /// Hands a trial to an idle job, if there is one. A job that cannot run it gives no answer.
    pub(super) fn delegate(&self, model: &mut Suspension, trial: &Trial) -> Option<oneshot::Receiver<Option<Failure>>> {
        let job = self.roster().idle.pop()?;
        let mut trial = trial.clone();
        let (answer, answered) = oneshot::channel();
        let names = labels(&mut trial).map(|label| model.alphabet().name(*label)).collect();
        job.send(Order { trial, names, answer }).ok().map(|()| answered)
    }

    fn enlist(&self) -> Option<oneshot::Receiver<Order>> {
        let mut roster = self.roster();
        if roster.calls == 0 {
            return None;
        }
        let (job, order) = oneshot::channel();
        roster.idle.push(job);
        Some(order)
    }

    /// Runs trials until no job is shrinking, or this job's SUT gives trouble.
    pub(crate) async fn serve(&self, job: &mut Job<'_>, recorder: &mut Unlogged) {
        let mut next = self.enlist();
        // A halt ends an episode wherever it is.
        job.episode.abandon();
        while let Some(order) = next
            && let Ok(Order { mut trial, names, mut answer }) = order.await
        {
            let Some(own) = names.iter().map(|name| job.model.alphabet().parse(name)).collect::<Option<Vec<_>>>()
            else {
                return;
            };
            labels(&mut trial).zip(own).for_each(|(label, own)| *label = own);
            let outcome = tokio::select! {
                outcome = trial.run(job, recorder) => outcome,
                () = answer.closed() => return,
            };
            let Ok(found) = outcome else { return };
            // Before the answer, so that the next batch finds this job idle.
            next = self.enlist();
            _ = answer.send(found);
        }
    }
}
