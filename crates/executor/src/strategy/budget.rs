//! How far planning may go. This is all that strategies make of whether a specification has data.

use joust_model::StateSpace;

use super::Board;

/// What a search counts as one unit of effort.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Effort {
    Node,
    /// With data, the work is in the moves, and one state can have hundreds.
    Move,
}

/// What `faults` goes on with where its checks end.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Beyond {
    /// The listed part of a machine is checked, and walks lead past it.
    Walker,
    /// States are many and alike, so a machine is checked only if all of it is listed.
    Explorer,
}

pub(super) struct Budget {
    /// The most exchanges that `faults` lists.
    pub exchanges: usize,
    pub beyond: Beyond,
    /// The most effort for one search for a target.
    pub search: usize,
    pub effort: Effort,
    /// The effort after which a search for the goal settles for a plan that needs the SUT's help.
    pub forced_goal: usize,
}

/// As `Budget::forced_goal`, for a state or a transition.
pub(super) const FORCED_TARGET: usize = 512;

impl Budget {
    pub(super) fn of(board: &Board<'_>) -> Self {
        match board.model.state_space() {
            StateSpace::Finite => Self {
                exchanges: 200_000,
                beyond: Beyond::Walker,
                search: joust_core::MAX_NODES,
                effort: Effort::Node,
                forced_goal: usize::MAX,
            },
            StateSpace::WithData => Self {
                exchanges: 300,
                beyond: Beyond::Explorer,
                search: board.settings.limits.explore / 4,
                effort: Effort::Move,
                forced_goal: FORCED_TARGET,
            },
        }
    }
}

/// The part of the run that is over, by whichever of its limits is nearest. The counts are one job's.
pub(super) fn run_progress(board: &Board<'_>, inputs: u64, steps: u64) -> f64 {
    /// A run with no limit is taken to have this many inputs.
    const ENDLESS: f64 = 10_000.0;
    let limits = &board.settings.limits;
    let part = |count: u64, limit: u64| count as f64 * board.share.count as f64 / limit as f64;
    let parts = [
        limits.inputs.map(|limit| part(inputs, limit)),
        limits.steps.map(|limit| part(steps, limit)),
        limits.time.map(|limit| board.now.div_duration_f64(limit)),
    ];
    parts.into_iter().flatten().reduce(f64::max).unwrap_or(inputs as f64 / ENDLESS)
}
