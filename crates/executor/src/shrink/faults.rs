//! Candidates for a trace with faults. Each costs a restart of all nodes, so the likeliest and shortest come first:
//! the last round of faults, the last write, and the request that showed it.

use std::time::Duration;

use joust_core::{ConnectionId, LabelId};
use joust_model::{NodeFault, Suspension};

use crate::{
    record::failure::Failure,
    settings::Cluster,
    strategy::{
        foresight::{Cell, foresee},
        renaming::parameters,
        requests::Role,
        scenario::{Instruction, Sequence, Unit},
    },
};

/// How many of the last writes are tried with the request, when one is not enough.
const WRITES: [usize; 2] = [3, 12];

/// What a unit is to the request that went wrong.
#[derive(Clone, Copy, PartialEq)]
enum Bearing {
    Fault,
    /// It may go to another written state, or is a fault that the specification has.
    Move,
    Write,
    LostWrite,
    Read,
    None,
}

/// Faults that make sure of what may have come by chance.
#[derive(Clone, Copy)]
enum Staging {
    /// Of a stale read.
    CutReader,
    /// Of a write that no other node has.
    CutWriter,
    /// Of a write that is on no disk.
    KillAll,
}

/// The units of a trace up to the request that went wrong, one input in each.
#[derive(Clone)]
pub(super) struct Trace {
    units: Vec<Unit>,
    bearings: Vec<Bearing>,
    request: Unit,
}

fn input_of(unit: &Unit) -> Option<LabelId> {
    unit.sendings().first().map(|sending| sending.input)
}

fn bearing(model: &mut Suspension, unit: &Unit, looked_at: &[Cell]) -> Bearing {
    let Some(input) = input_of(unit) else {
        return if unit.fault().is_some() { Bearing::Fault } else { Bearing::None };
    };
    let values = parameters(model, input);
    let survey = model.survey();
    let kind = &survey.kinds[model.labels().kind(input)];
    let is_about = |access| looked_at.iter().any(|cell| cell.overlaps(&Cell::of(access, &values)));
    match Role::of(kind) {
        _ if kind.is_disruptive => Bearing::Move,
        Role::Move => Bearing::Move,
        Role::Write if !kind.writes.iter().any(is_about) => Bearing::None,
        Role::Write if unit.timing.is_some_and(|timing| timing.is_definite) => Bearing::Write,
        Role::Write => Bearing::LostWrite,
        Role::Read if kind.reads().any(is_about) => Bearing::Read,
        Role::Read => Bearing::None,
    }
}

/// With no wait but for the replies.
fn hurried(mut sequence: Sequence) -> Sequence {
    let timings = sequence.units.iter_mut().filter_map(|unit| unit.timing.as_mut());
    timings.for_each(|timing| timing.since_fault = Duration::ZERO);
    sequence
}

/// With its first request after the fault that came while it was in flight, if one did.
fn fault_first(mut sequence: Sequence) -> Option<Sequence> {
    let index = sequence.units.iter().position(|unit| input_of(unit).is_some())?;
    let [request, fault] = sequence.units.get_mut(index..index + 2)? else { return None };
    let timing = request.timing.as_mut()?;
    if fault.fault().is_none() || timing.ended < fault.timing?.sent {
        return None;
    }
    timing.since_fault = Duration::ZERO;
    sequence.units.swap(index, index + 1);
    Some(sequence)
}

impl Trace {
    /// `None` unless the wrong step is a reply.
    pub(super) fn of(model: &mut Suspension, calm: Sequence, failure: &Failure) -> Option<Self> {
        let via = crate::review::connection_of(model, &failure.steps[failure.culprit]);
        let mut units = calm.units;
        let is_own = |unit: &Unit| input_of(unit).is_some_and(|input| model.labels().connection(input) == via);
        let last = units.iter().rposition(is_own)?;
        if calm.ends_in_wait || failure.recovery_us.is_some() {
            return None;
        }
        // A request that had to wait for a heal needs that, though it comes later.
        let later = units.split_off(last + 1);
        let request = units.pop()?;
        units.extend(later.into_iter().filter(|unit| unit.fault().is_some()));
        let input = input_of(&request)?;
        let values = parameters(model, input);
        let survey = model.survey();
        let kind = &survey.kinds[model.labels().kind(input)];
        let looked_at: Vec<_> = kind.accesses().map(|access| Cell::of(access, &values)).collect();
        let bearings = units.iter().map(|unit| bearing(model, unit, &looked_at)).collect();
        Some(Self { units, bearings, request })
    }

    fn indexes(&self, bearing: Bearing) -> Vec<usize> {
        (0..self.units.len()).filter(|&index| self.bearings[index] == bearing).collect()
    }

    /// Where the faults begin that are in force at a unit, or else the unit itself.
    fn start_of_round(&self, index: usize) -> usize {
        let earlier = self.indexes(Bearing::Fault).into_iter().rev().skip_while(|&fault| fault > index);
        earlier.take_while(|&fault| self.units[fault].fault() != Some(&NodeFault::Heal)).last().unwrap_or(index)
    }

    /// The units that are wanted, with every move, the faults from `start` on, and the request in its place.
    fn keeping(&self, start: usize, is_wanted: impl Fn(usize) -> bool) -> Sequence {
        let is_kept = |&index: &usize| match self.bearings[index] {
            Bearing::Move => true,
            Bearing::Fault => index >= start,
            _ => is_wanted(index),
        };
        let mut units: Vec<_> = (0..self.units.len()).filter(is_kept).map(|index| self.units[index].clone()).collect();
        let sent = |unit: &Unit| unit.timing.map(|timing| timing.sent);
        let place = units.partition_point(|unit| sent(unit) <= sent(&self.request));
        units.insert(place, self.request.clone());
        Sequence { units, ends_in_wait: false }
    }

    /// The last write that had ended when the request was sent.
    fn last_write(&self) -> Option<usize> {
        let sent = self.request.timing?.sent;
        self.indexes(Bearing::Write)
            .into_iter()
            .rfind(|&index| self.units[index].timing.is_some_and(|own| own.ended <= sent))
    }

    /// A write that shows from the initial state, as a put does and a delete does not, at the time of the one
    /// with this index.
    fn telling_write(&self, model: &mut Suspension, index: usize, via: ConnectionId) -> Option<Unit> {
        let initial = model.initial();
        let mut stems = Vec::new();
        model.stems(initial, &mut stems);
        let earlier = self.indexes(Bearing::Write).into_iter().rev().skip_while(|&other| other > index);
        earlier.filter_map(|other| input_of(&self.units[other])).find_map(|write| {
            let labels = model.labels();
            let stem = *stems
                .iter()
                .find(|&&stem| labels.kind(stem) == labels.kind(write) && labels.connection(stem) == via)?;
            let values = parameters(model, write);
            let input = model.input(initial, stem, &values).ok()??;
            let unit = Unit { timing: self.units[index].timing, ..Unit::of(input) };
            (foresee(model, initial, input).ok()??.after != initial).then_some(unit)
        })
    }

    fn last_writer(&self, model: &Suspension) -> Option<ConnectionId> {
        Some(model.labels().connection(input_of(&self.units[self.last_write()?])?))
    }

    /// One write by this client and the request, under the faults of the last write's round.
    fn least(&self, model: &mut Suspension, writer: ConnectionId) -> Option<Sequence> {
        let last = self.last_write()?;
        let mut trace = self.clone();
        trace.units[last] = self.telling_write(model, last, writer)?;
        Some(trace.keeping(self.start_of_round(last), |index| index == last))
    }

    /// Up to the last read. A lost write can explain a stale one away, so that a later write gets the blame.
    fn ending_in_read(&self, model: &mut Suspension) -> Option<Self> {
        let kind = model.labels().kind(input_of(&self.request)?);
        let mut trace = self.clone();
        if Role::of(&model.survey().kinds[kind]) != Role::Read {
            let read = self.indexes(Bearing::Read).pop()?;
            trace.bearings.truncate(read);
            trace.request = trace.units.drain(read..).next()?;
        }
        Some(trace)
    }

    /// A write, and a read on another node if there is one, under these faults in place of the trace's own.
    fn staged(&self, model: &mut Suspension, cluster: &Cluster, staging: Staging) -> Option<Sequence> {
        let trace = self.ending_in_read(model)?;
        let reader = cluster.node_of(model.labels().connection(input_of(&trace.request)?))?;
        let own = trace.last_writer(model)?;
        let mut writers = [own].into_iter().chain((0..cluster.seats.len()).map(ConnectionId::new));
        let writer = writers.find(|&via| cluster.node_of(via) != Some(reader)).unwrap_or(own);
        let mut sequence = trace.least(model, writer)?;
        sequence.units.retain(|unit| unit.fault().is_none());
        let (place, faults) = match staging {
            Staging::CutReader => (0, vec![NodeFault::isolating(reader.clone())]),
            Staging::CutWriter => (0, vec![NodeFault::isolating(cluster.node_of(writer)?.clone())]),
            Staging::KillAll => {
                (sequence.units.len() - 1, vec![NodeFault::Kill(cluster.nodes.clone()), NodeFault::Heal])
            }
        };
        if !cluster.faults.contains(&faults[0].kind()?) {
            return None;
        }
        let timing = sequence.units[place].timing;
        let units = faults.into_iter().map(|fault| Unit { timing, ..Unit::new(Instruction::Fault(fault)) });
        Some(hurried(sequence.spliced(place..place, &Vec::from_iter(units))))
    }

    /// Whether the last write was acknowledged by a node that the faults had left with no majority.
    fn was_written_alone(&self, model: &Suspension, cluster: &Cluster) -> Option<bool> {
        let last = self.last_write()?;
        let ended = self.units[last].timing?.ended;
        let node = cluster.node_of(self.last_writer(model)?)?;
        let so_far = self.units.iter().filter(|unit| unit.timing.is_some_and(|timing| timing.sent <= ended));
        let in_force = so_far.rev().filter_map(Unit::fault).take_while(|&fault| *fault != NodeFault::Heal);
        Some(2 * cluster.reach(node, &Vec::from_iter(in_force.cloned())) <= cluster.nodes.len())
    }

    /// Those with one write and one more request, and the best chance.
    pub(super) fn cores(&self, model: &mut Suspension, cluster: &Cluster) -> Vec<Sequence> {
        let mut cores = Vec::new();
        if self.was_written_alone(model, cluster) == Some(true) {
            cores.extend(self.staged(model, cluster, Staging::CutWriter));
        }
        cores.extend(self.staged(model, cluster, Staging::CutReader));
        let Some(least) = self.last_writer(model).and_then(|writer| self.least(model, writer)) else { return cores };
        // What a kill has lost may show only rounds later.
        if self.units.iter().any(|unit| matches!(unit.fault(), Some(NodeFault::Kill(_)))) {
            cores.extend(self.staged(model, cluster, Staging::KillAll));
        }
        if least.faults() > 0 {
            cores.extend([hurried(least.clone()), fault_first(least.clone()).unwrap_or(least)]);
        }
        cores
    }

    /// For when the last write is not the one to blame.
    pub(super) fn others(&self, model: &mut Suspension, cluster: &Cluster) -> Vec<Sequence> {
        Vec::from_iter(self.staged(model, cluster, Staging::CutWriter).into_iter().chain(self.longer()))
    }

    /// Ever more of the trace.
    fn longer(&self) -> Vec<Sequence> {
        let writes = self.indexes(Bearing::Write);
        let faults = self.indexes(Bearing::Fault);
        let Some(&last_fault) = faults.iter().rfind(|&&index| self.units[index].fault() != Some(&NodeFault::Heal))
        else {
            return Vec::new();
        };
        let round = self.start_of_round(last_fault);
        // What the round began with is part of it.
        let before = writes.iter().copied().rfind(|&index| index < round).unwrap_or(round);
        let mut candidates = Vec::new();
        for count in WRITES {
            let first = writes.get(writes.len().saturating_sub(count)).copied().unwrap_or(round);
            let is_wanted =
                |index: usize| self.bearings[index] == Bearing::Write && (index >= first || index == before);
            candidates.push(self.keeping(round.min(self.start_of_round(first)), is_wanted));
        }
        let start = self.start_of_round(before).min(round);
        candidates
            .push(self.keeping(start, |index| index >= start.min(before) && self.bearings[index] != Bearing::None));
        candidates
    }
}

/// For a failure that is no wrong reply: the last round of faults alone, and then with its requests.
pub(super) fn last_round(sequence: &Sequence) -> Vec<Sequence> {
    let is_heal = |unit: &Unit| unit.fault() == Some(&NodeFault::Heal);
    let Some(last) = sequence.units.iter().rposition(|unit| unit.fault().is_some() && !is_heal(unit)) else {
        return Vec::new();
    };
    let start = sequence.units[..last].iter().rposition(is_heal).map_or(0, |heal| heal + 1);
    let round = sequence.spliced(0..start, &[]);
    let mut bare = round.clone();
    bare.units.retain(|unit| unit.fault().is_some());
    vec![hurried(bare.clone()), bare, round]
}

/// Without this unit, unless that leaves no write for a read to miss.
pub(super) fn without_one(model: &mut Suspension, sequence: &Sequence, index: usize) -> Vec<Sequence> {
    let survey = model.survey();
    let is_write = |unit: &&Unit| {
        input_of(unit).is_some_and(|input| Role::of(&survey.kinds[model.labels().kind(input)]) == Role::Write)
    };
    let is_only_write = is_write(&&sequence.units[index]) && sequence.units.iter().filter(is_write).count() == 1;
    let is_last_input = input_of(&sequence.units[index]).is_some()
        && sequence.units[index + 1..].iter().all(|unit| input_of(unit).is_none());
    if is_only_write || (is_last_input && !sequence.ends_in_wait) {
        return Vec::new();
    }
    vec![sequence.spliced(index..index + 1, &[])]
}
