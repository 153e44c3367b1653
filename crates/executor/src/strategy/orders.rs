//! Inputs that are sent without waiting for each other: the orders in which the SUT may take them, and what each gives.

use indexmap::IndexSet;
use joust_core::{LabelId, ModelError, StateId};
use joust_model::Suspension;
use rustc_hash::{FxBuildHasher, FxHashSet};
use smallvec::SmallVec;

use super::foresight::{Foresight, foresee_like};
use crate::avoidance::Avoidance;

/// The most states that one overlap may lead through.
const MAX_STATES: usize = 1000;

/// What else the inputs have to reckon with.
#[derive(Clone, Copy, Default)]
pub(crate) struct Hazards<'a> {
    /// The timers that may fire amid them.
    pub due: &'a [u64],
    /// What leads to known failures.
    pub avoided: Option<&'a Avoidance>,
}

/// One bit for each input.
type Taken = u128;

struct Pending {
    input: LabelId,
    is_crash: bool,
    /// The inputs that are taken before it in every order.
    behind: Taken,
}

/// A point on the way through some order.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Point {
    state: StateId,
    taken: Taken,
    /// The inputs are out in a moment, so one timer stands for all that may fire amid them.
    has_timer_fired: bool,
}

/// The inputs of one connection keep their order, and a crash may land anywhere.
pub(crate) struct Orders(SmallVec<[Pending; 4]>);

impl Orders {
    /// `None` if the inputs are too many.
    pub(crate) fn of(model: &Suspension, inputs: &[LabelId]) -> Option<Self> {
        if inputs.len() > Taken::BITS as usize {
            return None;
        }
        let labels = model.labels();
        let pending = inputs.iter().enumerate().map(|(index, &input)| {
            let is_crash = labels.effect(input).crash().is_some();
            let is_ahead =
                |&earlier: &usize| !is_crash && labels.connection(inputs[earlier]) == labels.connection(input);
            Pending { input, is_crash, behind: (0..index).filter(is_ahead).map(|earlier| 1 << earlier).sum() }
        });
        Some(Self(pending.collect()))
    }

    /// The inputs that may come next, each with what is taken then.
    fn next(&self, taken: Taken) -> impl Iterator<Item = (&Pending, Taken)> {
        let all = self.0.iter().enumerate().map(move |(index, pending)| (pending, taken | 1 << index));
        all.filter(move |&(pending, with_it)| with_it != taken && pending.behind & !taken == 0)
    }

    fn is_complete(&self, taken: Taken) -> bool {
        taken.count_ones() as usize == self.0.len()
    }

    /// Every order, that of sending first. They are as many as the factorial of the connections, or more.
    pub(crate) fn list(&self) -> Vec<Vec<LabelId>> {
        let mut starts = vec![(Vec::new(), 0)];
        for _ in &self.0 {
            let mut longer = Vec::new();
            for (start, taken) in &starts {
                longer.extend(self.next(*taken).map(|(next, taken)| ([start, &[next.input][..]].concat(), taken)));
            }
            starts = longer;
        }
        starts.into_iter().map(|(order, _)| order).collect()
    }

    /// Whether two orders that are specified differ, in their replies or in the state after them.
    pub(crate) fn differ(&self, model: &mut Suspension, from: StateId) -> bool {
        let mut outcomes = FxHashSet::default();
        for order in self.list() {
            let mut steps = play(model, from, &order, Vec::new());
            if steps.len() == order.len() {
                let end = steps.last().map(|step| step.after);
                steps.sort_by_key(|step| step.input);
                outcomes.insert((end, Vec::from_iter(steps.into_iter().map(|step| step.replies))));
            }
        }
        outcomes.len() > 1
    }

    /// Whether each input is specified wherever it can land. The SUT may do anything of its own in between.
    fn are_specified(
        &self,
        model: &mut Suspension,
        from: &[StateId],
        hazards: Hazards<'_>,
    ) -> Result<bool, ModelError> {
        let starts = from.iter().map(|&state| Point { state, taken: 0, has_timer_fired: false });
        let mut reached: IndexSet<Point, FxBuildHasher> = starts.collect();
        let mut moves = Vec::new();
        let mut visited = 0;
        while let Some(&point) = reached.get_index(visited) {
            visited += 1;
            if self.is_complete(point.taken) {
                continue;
            }
            let delivered = model.deliver_all(point.state, &mut drop);
            if delivered != point.state {
                reached.insert(Point { state: delivered, ..point });
                continue;
            }
            if !point.has_timer_fired && !hazards.due.is_empty() {
                for timer in model.timers(point.state).iter().filter(|timer| hazards.due.contains(&timer.id)) {
                    model.expire(point.state, timer, &mut moves)?;
                }
                reached.extend(moves.drain(..).map(|step| Point { state: step.to, has_timer_fired: true, ..point }));
            }

            let is_busy = model.info(point.state)?.busy;
            model.reactions(point.state, &mut moves)?;
            // A reply that is silence cannot be seen amid others, and a hang-up would swallow what follows.
            let cuts_off =
                |label| if label == LabelId::DELTA { is_busy } else { model.labels().effect(label).closes() };
            if moves.iter().any(|step| cuts_off(step.label)) || reached.len() > MAX_STATES {
                return Ok(false);
            }
            let steps = moves.drain(..).filter(|step| step.label != LabelId::DELTA);
            reached.extend(steps.map(|step| Point { state: step.to, ..point }));
            if is_busy {
                continue;
            }

            for (next, taken) in self.next(point.taken) {
                model.after(point.state, next.input, &mut moves)?;
                let is_barred = hazards.avoided.is_some_and(|avoided| {
                    moves.iter().any(|step| avoided.bars_under_stress(model, point.state, step))
                });
                if is_barred || (moves.is_empty() && !model.allows(point.state, next.input)?) {
                    return Ok(false);
                }
                if !next.is_crash {
                    reached.extend(moves.iter().map(|step| Point { state: step.to, taken, ..point }));
                }
                moves.clear();
            }
        }
        Ok(true)
    }
}

/// What the inputs give one after the other, as far as they are specified and no expression fails.
/// Where the SUT invents values, those of the `recorded` replies are taken.
pub(crate) fn play(
    model: &mut Suspension,
    from: StateId,
    order: &[LabelId],
    mut recorded: Vec<LabelId>,
) -> Vec<Foresight> {
    let mut steps = Vec::<Foresight>::new();
    for &input in order {
        let state = steps.last().map_or(from, |step| step.after);
        let Ok(Some(step)) = foresee_like(model, state, input, &mut recorded) else { break };
        steps.push(step);
    }
    steps
}

/// An order in which an expression fails is not specified.
pub(crate) fn is_specified_in_every_order(
    model: &mut Suspension,
    from: &[StateId],
    inputs: &[LabelId],
    hazards: Hazards<'_>,
) -> bool {
    Orders::of(model, inputs).is_some_and(|orders| orders.are_specified(model, from, hazards) == Ok(true))
}
