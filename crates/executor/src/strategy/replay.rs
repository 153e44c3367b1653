//! Plays each logged failure until it shows again, or has been followed to its end often enough.

use joust_core::ModelError;
use joust_model::{count, quoted};

use super::{
    Board, Choice, Strategy,
    scenario::Scenario,
    script::{Fidelity, Script},
};
use crate::record::{
    failure::Failure,
    step::{Message, StepKind},
    summary::{Cause, Findings, Trouble},
};

/// Runs of a trace that depends on timing or luck, before the bug is taken to be gone.
const CONFIRMATIONS: u32 = 5;
/// The bytes of a message that are shown.
const SHOWN: usize = 100;

pub(crate) struct Replay {
    traces: Vec<Trace>,
    current: usize,
    script: Option<Script>,
}

struct Trace {
    scenario: Scenario,
    needed: u32,
    followed: u32,
    tries: u32,
    last_output: Option<Message>,
    /// It did not show again even when it was new, so following it proves little.
    never_came_back: bool,
}

impl Trace {
    fn new(board: &mut Board<'_>, failure: &Failure) -> Result<Self, ModelError> {
        let scenario = Scenario::of(board.model, board.settings, failure)?;
        let is_flaky = failure.shrunk.is_some_and(|shrunk| shrunk.reproduced < shrunk.tries);
        let needed = if board.settings.reset.is_empty() {
            1
        } else if is_flaky {
            board.settings.limits.tries
        } else if scenario.is_chancy {
            CONFIRMATIONS
        } else {
            1
        };
        Ok(Self {
            scenario,
            needed,
            followed: 0,
            tries: 0,
            last_output: None,
            never_came_back: failure.never_came_back(),
        })
    }

    fn is_done(&self, most_tries: u32) -> bool {
        !self.scenario.is_whole || self.followed >= self.needed || self.tries >= most_tries
    }

    /// Why it was never followed to its end, if so.
    fn obstacle(&self, name: &str) -> Option<Trouble> {
        let reason = if self.scenario.is_whole {
            let last = self.last_output.as_ref().map(|message| format!("\nit last sent {}", quoted(&message.0, SHOWN)));
            let times = count(self.tries, "time");
            format!("the SUT went another way than {name}, {times} in a row{}", last.unwrap_or_default())
        } else {
            format!("{name} cannot be replayed: its start was not kept, or the specification no longer has it")
        };
        (self.followed == 0).then(|| Trouble::new(Cause::Diverged, reason))
    }

    fn report(&self, name: &str, findings: &mut Findings) {
        if let Some(trouble) = self.obstacle(name) {
            findings.add_trouble(trouble);
        } else if findings.failures.is_empty() {
            let outcome = if self.never_came_back {
                "and did not fail; but neither did it when it was first tried again"
            } else {
                "and no longer fails"
            };
            findings.notes.push(format!("{name} was followed {}, {outcome}", count(self.followed, "time")));
        }
    }
}

impl Replay {
    pub(crate) fn new(board: &mut Board<'_>, failures: &[Failure]) -> Result<Self, ModelError> {
        let traces = failures.iter().map(|failure| Trace::new(board, failure)).collect::<Result<_, _>>()?;
        Ok(Self { traces, current: 0, script: None })
    }

    /// Why a trace was never followed to its end, if one was not.
    pub(crate) fn obstacle(&self, name: &str) -> Option<Trouble> {
        self.traces.iter().find_map(|trace| trace.obstacle(name))
    }

    /// Tells whether a trace is left.
    fn skip_done(&mut self, board: &Board<'_>) -> bool {
        let left = self.traces[self.current..].iter();
        self.current += left.take_while(|trace| trace.is_done(board.settings.limits.tries)).count();
        self.current < self.traces.len()
    }
}

impl Strategy for Replay {
    fn choose(&mut self, board: &mut Board<'_>) -> Result<Choice, ModelError> {
        if let Some(script) = &mut self.script {
            let choice = script.choose(board)?;
            if choice != Choice::Stop {
                return Ok(choice);
            }
            self.traces[self.current].followed += u32::from(script.was_followed());
            self.script = None;
        }
        Ok(if self.skip_done(board) { Choice::Reset } else { Choice::Stop })
    }

    fn choose_meanwhile(&mut self, board: &mut Board<'_>) -> Result<Choice, ModelError> {
        self.choose(board)
    }

    fn did(&mut self, board: &Board<'_>) {
        self.script.iter_mut().for_each(|script| script.did(board));
    }

    fn saw(&mut self, board: &mut Board<'_>) -> Result<(), ModelError> {
        if let Some(trace) = self.traces.get_mut(self.current)
            && let Some(step) = board.step
            && step.kind == StepKind::Output
        {
            // It is cut when it is shown, and half a secret could no longer be masked.
            trace.last_output = step.message.as_ref().map(|own| Message(board.settings.secrets.bytes(&own.0).into()));
        }
        self.script.iter_mut().try_for_each(|script| script.saw(board))
    }

    fn restarted(&mut self, board: &mut Board<'_>) -> Result<(), ModelError> {
        self.script = self.skip_done(board).then(|| {
            let Trace { scenario, tries, .. } = &mut self.traces[self.current];
            *tries += 1;
            Script::new(&scenario.sequence, Fidelity::Strict)
        });
        self.script.iter_mut().try_for_each(|script| script.restarted(board))
    }

    fn report(&mut self, _: &mut Board<'_>, findings: &mut Findings) {
        for (index, trace) in self.traces.iter().enumerate() {
            let name = match self.traces.len() {
                1 => "the logged trace".to_owned(),
                all => format!("the trace of failure {} of {all}", index + 1),
            };
            trace.report(&name, findings);
        }
    }
}
