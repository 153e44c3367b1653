//! What one tester keeps from play to play. It lends that to a session, and makes a failure of what this finds.

use std::time::Duration;

use joust_core::ModelError;
use joust_model::{Random, Suspension};
use rand::SeedableRng;

use crate::{
    adapter::{Adapter, Custody},
    explain::{self, hints},
    history::History,
    record::{
        failure::{Failure, FailureKind},
        summary::Trouble,
    },
    recorder::shared::Shared,
    referee::Referee,
    reference::Reference,
    session::{End, EpisodeState, Options, Recorder, Session, Violation},
    strategy::Strategy,
    wire::sut::Sut,
};

pub(crate) struct Job<'a> {
    pub shared: &'a Shared,
    pub model: Suspension,
    pub sut: Sut<'a>,
    pub referee: Referee,
    pub reference: Option<Reference<'a>>,
    pub episode: EpisodeState,
    pub history: History,
    index: usize,
    random: Random,
}

impl<'a> Job<'a> {
    pub(crate) fn new(
        shared: &'a Shared,
        index: usize,
        mut model: Suspension,
        adapter: &'a mut dyn Adapter,
        reference: Option<&'a mut dyn Adapter>,
    ) -> Result<Self, ModelError> {
        let settings = &shared.settings;
        let mut random = Random::seed_from_u64(settings.seed);
        random.set_stream(shared.share(index).index as u64);
        Ok(Self {
            shared,
            sut: Sut::new(adapter, settings, index, model.outline()),
            referee: Referee::of(&mut model, settings)?,
            reference: reference
                .zip(settings.reference.as_deref())
                .map(|(adapter, own)| Reference::new(adapter, own, index, &model)),
            model,
            episode: EpisodeState::new(Duration::ZERO, 0),
            history: History::default(),
            index,
            random,
        })
    }

    pub(crate) fn session<'s>(
        &'s mut self,
        recorder: &'s mut dyn Recorder,
        options: &'s mut Options,
    ) -> Session<'s, 'a> {
        Session {
            settings: &self.shared.settings,
            coverage: &self.shared.coverage,
            started: self.shared.started,
            job: self.index,
            share: self.shared.share(self.index),
            model: &mut self.model,
            sut: &mut self.sut,
            referee: &mut self.referee,
            reference: self.reference.as_mut(),
            random: &mut self.random,
            episode: &mut self.episode,
            history: &mut self.history,
            recorder,
            options,
        }
    }

    /// Plays from the start of an episode until the strategy stops, a limit is reached or the SUT fails.
    pub(crate) async fn play(
        &mut self,
        strategy: &mut dyn Strategy,
        recorder: &mut dyn Recorder,
        options: &mut Options,
    ) -> Result<End<Failure>, Trouble> {
        Ok(match self.session(recorder, options).play(strategy).await? {
            End::Done => End::Done,
            End::Stranded => End::Stranded,
            End::Failed(violation) => End::Failed(Box::new(self.explain(*violation).await?)),
        })
    }

    async fn explain(&mut self, violation: Violation) -> Result<Failure, Trouble> {
        let Violation { culprit, states, race_explains, on_disconnect, suspicion } = violation;
        let settings = &self.shared.settings;
        let mut failure = match suspicion {
            Some(suspicion) => explain::differences::failure(settings, &self.episode.trace, *suspicion),
            None => explain::failure(&mut self.model, settings, &self.episode.trace, culprit, &states, race_explains)?,
        };
        explain::add_diagnostics(&mut failure, self.sut.diagnostics().await, self.history.has_spoken())?;
        let is_wrong_reply = failure.kind == FailureKind::Output && failure.is_named() && failure.race.is_none();
        let may_have_old_data = settings.is_reset_assumed && self.sut.custody() == Custody::Foreign;
        if may_have_old_data && is_wrong_reply && failure.hints.is_empty() {
            failure.hints.push(hints::MAY_BE_LEFT_OVER.to_owned());
        }
        if on_disconnect {
            failure.on_disconnect = true;
            failure.hints.push(hints::DIED_AFTERWARDS.to_owned());
        }
        Ok(failure)
    }

    /// Drops the coverage that no recorder has taken. A reset has to follow.
    pub(crate) fn forget_proofs(&mut self) -> Result<(), ModelError> {
        self.referee = Referee::of(&mut self.model, &self.shared.settings)?;
        Ok(())
    }
}
