//! Strategies choose. What conforms is for the referee alone to say.

mod budget;
pub(crate) mod clients;
mod coverer;
mod explorer;
mod faults;
pub(crate) mod foresight;
pub(crate) mod map;
mod nemesis;
mod numbers;
mod operations;
pub(crate) mod orders;
mod plan;
mod prober;
pub(crate) mod renaming;
pub(crate) mod replay;
pub(crate) mod requests;
pub(crate) mod scenario;
pub(crate) mod script;
mod seeker;
mod suite;
pub(crate) mod timetable;
mod walker;

use std::{
    hash::{BuildHasher, RandomState},
    time::Duration,
};

use joust_core::{LabelId, ModelError, Policy, StateId};
use joust_model::{NodeFault, Random, Suspension};
use rand::RngExt;

use self::clients::Clients;
use crate::{
    avoidance::Avoidance,
    coverage::{Coverage, Share},
    record::{step::Step, summary::Findings},
    referee::Referee,
    settings::{Objective, Settings},
};

/// One input of a batch.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Sending {
    pub input: LabelId,
    /// How it follows the sending before it. The first has none.
    pub lead: Option<crate::record::step::Lead>,
    /// How long after that sending it goes out.
    pub pause: Duration,
    /// The offsets at which the write that starts with it is cut.
    pub cuts: Vec<usize>,
}

impl Sending {
    pub(crate) fn plain(input: LabelId) -> Self {
        Self { input, lead: None, pause: Duration::ZERO, cuts: Vec::new() }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Choice {
    /// Inputs that are specified in every order, and do not wait for all replies. As with `Send`, the driver
    /// may first do something else, and ask again. Once they go out, it asks again only after their replies.
    Batch(Vec<Sending>),
    /// Listen until `Board::now` is this, or there is a step.
    WaitUntil(Duration),
    /// The driver may first read what has arrived, or let a race settle, and then asks again.
    Send(LabelId),
    /// As `WaitUntil`, but it is no part of the trace: no silence is concluded, and a replay does not wait.
    Idle(Duration),
    Fault(NodeFault),
    /// Wait for an output or δ.
    Observe,
    /// Wait until the open races are decided.
    Settle,
    Reset,
    Stop,
}

/// The kind of the latest step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Last {
    Reset,
    Input,
    Output,
    Silence,
}

/// What a strategy may look at.
pub(crate) struct Board<'a> {
    pub model: &'a mut Suspension,
    pub referee: &'a Referee,
    pub coverage: &'a Coverage,
    pub random: &'a mut Random,
    pub settings: &'a Settings,
    /// `None` if there is no reset, or nothing has happened since the last one.
    pub reset_cost: Option<f32>,
    pub share: Share,
    pub avoided: &'a Avoidance,
    pub last: Last,
    /// The real time since the run began.
    pub now: Duration,
    pub may_pipeline: bool,
    /// The latest step: an input, δ, or the outputs that the message fits.
    pub labels: &'a [LabelId],
    /// That step as it is recorded.
    pub step: Option<&'a Step>,
    pub clients: &'a Clients,
}

impl Board<'_> {
    /// Whether the position and the policy let any input out.
    fn may_send(&self) -> bool {
        let outlook = self.referee.outlook();
        let must_wait = self.settings.policy == Policy::OutputEager && outlook.speaks && self.last != Last::Silence;
        !outlook.deaf && !must_wait
    }

    /// The state to choose an input in. While clients wait, the referee is behind, so it is a guess.
    fn state(&self) -> Option<StateId> {
        if self.clients.waiting.is_empty() { self.referee.position().first().copied() } else { self.clients.guess }
    }

    fn allows(&mut self, input: LabelId) -> Result<bool, ModelError> {
        Ok(self.may_send() && self.referee.allows(self.model, input)?)
    }

    /// What keeps the markers of one play apart from those of another, where a service may still know the old ones.
    /// One that Joust has not started may know those of a run with the same seed.
    fn salt(&mut self) -> u64 {
        match self.model.outline().api {
            Some(_) if self.settings.keeps_data() && self.settings.reset_first => RandomState::new().hash_one(()),
            Some(_) if self.settings.keeps_data() => self.random.random(),
            _ => 0,
        }
    }

    /// Whether Joust can answer a call of the SUT's in this state.
    fn is_called(&self, state: StateId) -> bool {
        let connections = &self.model.outline().connections;
        let is_answer =
            |stem| self.settings.wire.is_listening(&connections[self.model.labels().connection(stem).index()].name);
        !self.settings.wire.listening.is_empty() && self.stems(state).into_iter().any(is_answer)
    }

    fn stems(&self, state: StateId) -> Vec<LabelId> {
        const USUAL: usize = 32;
        let mut stems = Vec::with_capacity(USUAL);
        self.model.stems(state, &mut stems);
        stems
    }

    /// Whether the latest step was this label, or, for a guess at invented values, one like it.
    fn was(&mut self, label: LabelId, guessed: bool) -> bool {
        let alphabet = self.model.alphabet();
        self.labels.iter().any(|&seen| seen == label || (guessed && alphabet.stem(seen) == alphabet.stem(label)))
    }
}

pub(crate) trait Strategy: Send {
    /// Called only when the referee has a position.
    fn choose(&mut self, board: &mut Board<'_>) -> Result<Choice, ModelError>;

    /// Called in place of `choose` while a request that may have an unknown outcome is open.
    fn choose_meanwhile(&mut self, _board: &mut Board<'_>) -> Result<Choice, ModelError> {
        Ok(Choice::Observe)
    }

    /// Called as soon as an input or a fault that it chose has been carried out. `saw` may follow much later.
    fn did(&mut self, _board: &Board<'_>) {}

    /// Called after each step that the referee accepted. Within a batch, the position may be empty.
    fn saw(&mut self, board: &mut Board<'_>) -> Result<(), ModelError>;

    /// Called at the start of each episode.
    fn restarted(&mut self, board: &mut Board<'_>) -> Result<(), ModelError>;

    /// The episode ended without the strategy asking for it.
    fn cut_short(&mut self, _board: &Board<'_>) {}

    /// Whether it can steer round a transition where only some of its values or states fail.
    fn heeds_situations(&self) -> bool {
        true
    }

    /// Lets go of all unpinned states and labels and says so, or declines.
    fn forget(&mut self, _urgent: bool) -> bool {
        false
    }

    fn report(&mut self, _board: &mut Board<'_>, _findings: &mut Findings) {}
}

pub(crate) fn for_objective(board: &mut Board<'_>) -> Result<Box<dyn Strategy>, ModelError> {
    let Some(patience) = board.settings.gives_up_after(board.model.outline()) else { return for_healthy_sut(board) };
    Ok(match board.settings.objective {
        Objective::Faults | Objective::Random => {
            let explorer = Box::new(explorer::Explorer::new(board));
            Box::new(nemesis::Nemesis::new(board, explorer, patience))
        }
        _ => for_healthy_sut(board)?,
    })
}

fn for_healthy_sut(board: &mut Board<'_>) -> Result<Box<dyn Strategy>, ModelError> {
    use seeker::Wanted;
    let is_stressed = board.settings.stress_for(board.model.outline()) != crate::settings::Stress::default();
    let is_open_ended = matches!(
        board.settings.objective,
        Objective::Faults | Objective::Random | Objective::Transitions | Objective::States
    );
    if let Some(api) = board.model.outline().api.clone()
        && is_open_ended
    {
        return Ok(Box::new(operations::Operations::new(board, api)));
    }
    Ok(match &board.settings.objective {
        Objective::Faults if board.model.outline().needs_reference => Box::new(prober::Prober::new(board)),
        Objective::Faults | Objective::Random if is_stressed => Box::new(explorer::Explorer::new(board)),
        Objective::Faults if board.model.outline().has_timers || board.avoided.has_situations() => {
            Box::new(explorer::Explorer::new(board))
        }
        Objective::Faults => match faults::Faults::new(board)? {
            Some(faults) => Box::new(faults),
            None => Box::new(explorer::Explorer::new(board)),
        },
        Objective::Transitions => Box::new(coverer::Coverer::new(Wanted::Transitions)),
        Objective::States => Box::new(coverer::Coverer::new(Wanted::States)),
        Objective::Goal => Box::new(coverer::Coverer::new(Wanted::Goal)),
        Objective::Random => Box::new(walker::Walker::blind().wary(board)),
        Objective::Tests(suite) => Box::new(suite::SuiteRunner::new(suite.clone(), board.share)),
        Objective::Replay(failures) => Box::new(replay::Replay::new(board, &failures.clone())?),
    })
}
