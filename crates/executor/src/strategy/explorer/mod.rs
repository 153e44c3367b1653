//! The default objective for a specification with data, clients or timers, and for any run under stress.
//!
//! It lists no states. At each step the first of these that has something to do decides:
//!
//! 1. the *agenda*: the rest of a way to a condition, a cell to read back, a deadline to probe;
//! 2. the current *phase*, which draws from its few inputs and few values, and prefers what is new.
//!
//! The *episode* may hold the step back for later, and stress may send others with it. Between phases the explorer
//! reads back, seeks a condition that no step has met, or resets. All work is counted and none is timed, so the
//! same seed gives the same trace, unless timers make it depend on the clock.

mod agenda;
mod arguments;
mod deadlines;
mod draft;
mod episode;
mod listening;
mod novelty;
mod one_way;
mod phase;
mod prospects;
mod pursuit;
mod readback;
mod search;
mod spent;
mod stress;
mod style;
mod tuning;

use joust_core::{ModelError, StateId};
use joust_model::count;
use rand::RngExt;
use smallvec::{SmallVec, smallvec};

use super::{
    Board, Choice, Last, Strategy,
    budget::{Beyond, Budget},
};
use crate::{
    record::summary::{Findings, Stage},
    settings::{Objective, Stress},
};
use agenda::{Agenda, Decision, Purpose};
pub(super) use draft::Draft;
use draft::Drafter;
pub(super) use episode::{Aim, Episode};
use listening::{Listener, Occupation};
use novelty::Novelty;
use phase::Phase;
use style::Style;

/// What was chosen last, until it has been sent.
struct Chosen {
    drafts: SmallVec<[Draft; 1]>,
    purpose: Purpose,
}

/// What is to be done once the replies to the last input have led to this state.
struct Prepared {
    state: StateId,
    decision: Decision,
    /// As it was before the decision.
    occupation: Occupation,
}

pub(super) struct Explorer {
    drafter: Drafter,
    novelty: Novelty,
    agenda: Agenda,
    episode: Episode,
    listener: Listener,
    stress: Stress,
    /// `None` between two phases, once the agenda has been given what follows the first.
    phase: Option<Phase>,
    chosen: Option<Chosen>,
    prepared: Option<Prepared>,
}

/// What lies at the end of a way is worth a reset. With none, it is worth the rest of the run only to an
/// objective that ends there.
fn may_go_any_way(board: &Board<'_>) -> bool {
    board.settings.cost_of_reset().is_some()
        || !matches!(board.settings.objective, Objective::Faults | Objective::Random)
}

impl Explorer {
    pub(super) fn new(board: &mut Board<'_>) -> Self {
        let survey = board.model.survey();
        Self {
            novelty: Novelty::new(&survey),
            agenda: Agenda::new(board, &survey),
            drafter: Drafter::new(survey),
            episode: Episode::new(board),
            listener: Listener::new(),
            stress: board.settings.stress_for(board.model.outline()),
            phase: None,
            chosen: None,
            prepared: None,
        }
    }

    fn occupation(&self) -> Occupation {
        if self.agenda.is_empty() { Occupation::Free } else { Occupation::Task }
    }

    /// `None` if there is no input to send.
    fn decide(&mut self, board: &mut Board<'_>, state: StateId) -> Result<Option<Decision>, ModelError> {
        self.episode.review(board, state);
        self.drafter.withheld.clear();
        loop {
            let decision = self.propose(board, state)?;
            match &decision {
                Some(Decision::Send(_, Purpose::Way)) if may_go_any_way(board) => return Ok(decision),
                Some(Decision::Send(draft, _)) if self.episode.holds_back(board, draft) => {
                    self.drafter.withheld.push(draft.rule);
                }
                None if !self.drafter.withheld.is_empty() => {
                    self.episode.release();
                    self.drafter.withheld.clear();
                }
                _ => return Ok(decision),
            }
        }
    }

    fn propose(&mut self, board: &mut Board<'_>, state: StateId) -> Result<Option<Decision>, ModelError> {
        if let Some(decision) = self.agenda.work(board, &mut self.drafter, &self.novelty, state)? {
            return Ok(Some(decision));
        }
        let should_move_on = self.episode.should_move_on(board);
        if let Some(ended) = self.phase.take_if(|phase| should_move_on || phase.is_over()) {
            if let Some(intent) = self.episode.due(board) {
                self.agenda.take_one_way(intent);
            } else if self.episode.is_over(board) {
                self.agenda.end_episode();
            } else {
                self.agenda.after_phase(board, &self.drafter.survey, ended.style);
            }
            return self.propose(board, state);
        }
        let phase = self.phase.get_or_insert_with(|| {
            let phase = Phase::next(board, &self.drafter.survey, &mut self.novelty, state, self.episode.inputs());
            self.drafter.arguments.begin_phase(phase.style, board.random);
            phase
        });
        let draft = phase.pick(board, &mut self.drafter, &self.novelty, state)?;
        Ok(draft.map(|draft| Decision::Send(draft, Purpose::Phase)))
    }

    fn send(&mut self, board: &mut Board<'_>, draft: Draft, purpose: Purpose) -> Result<Choice, ModelError> {
        if purpose == Purpose::Phase
            && let Some(batch) = stress::batch(board, &mut self.drafter, &mut self.novelty, self.stress, &draft)?
            && !batch.drafts.iter().any(|draft| self.episode.holds_back(board, draft))
        {
            self.chosen = Some(Chosen { drafts: batch.drafts.into(), purpose });
            return Ok(Choice::Batch(batch.sendings));
        }
        let input = draft.input;
        self.chosen = Some(Chosen { drafts: smallvec![draft], purpose });
        Ok(Choice::Send(input))
    }

    /// Takes note of inputs that have gone out, and decides what follows from them.
    fn note(&mut self, board: &mut Board<'_>, Chosen { drafts, purpose }: Chosen) {
        let is_batch = drafts.len() > 1;
        self.listener.note_input();
        for sent in drafts {
            let score = self.novelty.record(board.model, &sent);
            let is_novel = score >= tuning::novelty::NOVEL;
            self.drafter.arguments.note(&sent.intent.values);
            let touched = self.agenda.note(board, &self.drafter.survey, &sent, purpose);
            if purpose == Purpose::Phase
                && let Some(phase) = &mut self.phase
            {
                phase.note(board.model, &sent, score);
                if is_batch {
                    self.agenda.read_at_once(touched);
                } else if is_novel && phase.style == Style::Curious {
                    self.agenda.follow_up(touched);
                }
            }
            self.episode.note(board, sent, if purpose == Purpose::Phase { Aim::Any } else { Aim::Read });
            if is_novel {
                self.episode.note_novelty();
            }
        }
    }

    /// The state that the replies to what was chosen must lead to, if that is known before they come.
    fn certain_state(board: &mut Board<'_>, chosen: &Chosen) -> Option<StateId> {
        let [sent] = &chosen.drafts[..] else { return None };
        let is_plain = board.referee.position() == [sent.next] && !board.model.outline().has_timers;
        if is_plain && board.referee.awaits_reply() { sent.certainly_after(board.model) } else { None }
    }

    /// Decides the next step while the SUT is busy with this one, when the time is free.
    fn prepare(&mut self, board: &mut Board<'_>, state: StateId) {
        let occupation = self.occupation();
        // An expression that fails has to wait for the verdict on the reply.
        if let Ok(Some(decision)) = self.decide(board, state) {
            self.prepared = Some(Prepared { state, decision, occupation });
        }
    }
}

impl Strategy for Explorer {
    fn choose(&mut self, board: &mut Board<'_>) -> Result<Choice, ModelError> {
        let position = board.referee.position();
        let state = position[0];
        self.chosen = None;
        let info = board.model.info(state)?;
        if !info.busy
            && board.reset_cost.is_some()
            && board.last == Last::Output
            && self.agenda.pursuit.only_talks(board.model.outline(), info.place)
            && board.random.random_bool(tuning::listening::LEAVE_TALKER)
        {
            return Ok(Choice::Reset);
        }
        let occupation = self.prepared.as_ref().map_or(self.occupation(), |prepared| prepared.occupation);
        if self.listener.listens(board, state, occupation, self.episode.inputs())? {
            return Ok(Choice::Observe);
        }
        let decision = match self.prepared.take() {
            Some(prepared) if position == [prepared.state] => Some(prepared.decision),
            _ => self.decide(board, state)?,
        };
        match decision {
            Some(Decision::Send(draft, purpose)) => self.send(board, draft, purpose),
            Some(Decision::Other(choice)) => Ok(choice),
            None => Ok(self.listener.stuck(board)),
        }
    }

    fn saw(&mut self, board: &mut Board<'_>) -> Result<(), ModelError> {
        self.episode.count_step();
        if let Some(chosen) = self.chosen.take()
            && board.last == Last::Input
        {
            let next = Self::certain_state(board, &chosen);
            self.note(board, chosen);
            if let Some(state) = next {
                self.prepare(board, state);
            }
        }
        Ok(())
    }

    fn restarted(&mut self, board: &mut Board<'_>) -> Result<(), ModelError> {
        self.episode.restart(board);
        self.listener.restart();
        self.agenda.restart();
        self.novelty.restart();
        // As after any phase, a condition may be sought or another written state moved to.
        self.phase = Some(Phase::default());
        self.chosen = None;
        self.prepared = None;
        Ok(())
    }

    fn forget(&mut self, _: bool) -> bool {
        self.chosen = None;
        self.prepared = None;
        self.episode.forget();
        true
    }

    fn report(&mut self, board: &mut Board<'_>, findings: &mut Findings) {
        let outline = board.model.outline();
        let switched_off = self.drafter.survey.switched_off.iter();
        let switched_off: Vec<_> = switched_off.map(|&transition| outline.transition_mark(transition)).collect();
        let is_covered = (outline.places.len()..outline.goal_mark())
            .all(|mark| board.coverage.has(mark) || switched_off.contains(&mark));
        let reason = "the values of `vars` switch it off";
        findings.reasons.extend(switched_off.into_iter().map(|mark| (mark, reason.to_owned())));
        let tries = board.settings.limits.tries;
        let given_up = self.agenda.pursuit.given_up(&self.drafter.survey, tries);
        let reason = format!("the SUT went another way after each of {} for it (limits.tries)", count(tries, "reset"));
        findings.reasons.extend(given_up.map(|transition| (outline.transition_mark(transition), reason.clone())));
        findings.stages = vec![Stage { name: "transitions".to_owned(), completed: is_covered }];
        findings.partial |= Budget::of(board).beyond == Beyond::Explorer;
    }
}
