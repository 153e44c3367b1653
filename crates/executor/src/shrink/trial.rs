//! Running one candidate on the SUT.

use std::{sync::Arc, time::Duration};

use joust_model::{StateSpace, Suspension};

use crate::{
    job::Job,
    record::{
        failure::Failure,
        summary::{Cause, Trouble},
    },
    recorder::Unlogged,
    session::{End, Options, Session},
    strategy::{
        scenario::Sequence,
        script::{Fidelity, Script},
    },
};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Start {
    /// By the usual reset.
    Reset,
    /// As a replay would find the SUT.
    Fresh,
}

impl Start {
    pub(crate) async fn begin(self, session: &mut Session<'_, '_>) -> Result<(), Trouble> {
        match self {
            Self::Reset => session.reset().await,
            Self::Fresh => session.restart().await,
        }
    }
}

#[derive(Clone)]
pub(crate) struct Trial {
    pub sequence: Sequence,
    /// The failure that is to come back.
    pub wanted: Arc<Failure>,
    pub start: Start,
    /// How often it is played before it is taken to pass.
    pub runs: u32,
    /// How many more times in a row it then has to fail.
    pub repeats: u32,
    /// A shorter wait for an owed output than the configured one.
    pub response: Option<Duration>,
}

impl Trial {
    pub(crate) async fn run(&self, job: &mut Job<'_>, recorder: &mut Unlogged) -> Result<Option<Failure>, Trouble> {
        for _ in 0..self.runs {
            let Some(found) = self.run_once(job, recorder).await? else { continue };
            for _ in 0..self.repeats {
                if self.run_once(job, recorder).await?.is_none() {
                    return Ok(None);
                }
            }
            return Ok(Some(found));
        }
        Ok(None)
    }

    async fn run_once(&self, job: &mut Job<'_>, recorder: &mut Unlogged) -> Result<Option<Failure>, Trouble> {
        let options = &mut Options {
            provokes_death: self.wanted.on_disconnect,
            checks_recovery: self.wanted.recovery_us.is_some(),
            response: self.response,
            ..Options::default()
        };
        self.start.begin(&mut job.session(recorder, options)).await?;
        match job.play(&mut Script::new(&self.sequence, Fidelity::Loose), recorder, options).await {
            Ok(End::Failed(found)) if self.is_wanted(&found, &mut job.model) => Ok(Some(*found)),
            Ok(_) => Ok(None),
            Err(trouble) if matches!(trouble.cause, Cause::Timing | Cause::Specification | Cause::Limit) => {
                job.episode.abandon();
                Ok(None)
            }
            Err(trouble) => Err(trouble),
        }
    }

    /// With data, a shorter trace changes what a read gives, and a race what either side is told.
    fn is_wanted(&self, found: &Failure, model: &mut Suspension) -> bool {
        let wanted = &*self.wanted;
        if [found, wanted].iter().any(|own| own.difference.is_some() || own.rule.is_some() || own.recovery_us.is_some())
        {
            return found.is_like(wanted);
        }
        // A sequence that ends in another input looks at the same wrong state in another way.
        let last = self.sequence.sendings().next_back().map(|sending| model.alphabet().stem(sending.input));
        let is_other_read = found.last_input() == last.as_deref() && found.is_named() && wanted.is_named();
        let is_same_input = found.last_input() == wanted.last_input() && found.is_named() == wanted.is_named();
        found.kind == wanted.kind
            && (found.is_like(wanted)
                || (model.state_space() == StateSpace::WithData && (is_same_input || is_other_read))
                || (found.race.is_some() && wanted.race.is_some())
                || (self.sequence.ends_in_wait && found.observed == wanted.observed)
                || (self.sequence.ends_in_wait && model.outline().has_timers && found.is_named() && wanted.is_named()))
    }
}
