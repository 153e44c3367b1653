//! Asks the reference again about a difference: in other orders, at another pace, in a new process.
//!
//! A difference stands only if each play gives the reference's own reply again.

use std::time::Duration;

use joust_model::{PathStep, Suspension, Value};
use tokio::time::Instant;

use super::{
    diff::{Mismatch, Sort},
    judge::{Judge, Judged, Open, Spot, pair_captures},
    noise::{Evidence, Origin},
    player::{Interruption, Player, Start, Unasked},
};
use crate::{
    record::{
        difference::Difference,
        summary::{Cause, Trouble},
    },
    reply::{Reaction, is_distinctive, names_id},
};

/// The most plays in which an order of overlapping requests is sought.
const MAX_ORDERS: usize = 400;
/// The orders, beside the nearest, that are searched for noise. As many are tried whatever time they take.
const OTHER_ORDERS: usize = 24;
const ORDER_PATIENCE: Duration = Duration::from_secs(3);
/// The most times that one inquiry learns of noise and begins anew.
const MAX_ROUNDS: usize = 50;
/// Between the last inputs of a slow play, so that a clock in milliseconds moves on.
const SLOW_PACE: Duration = Duration::from_millis(2);
const SLOW_TURNS: usize = 3;
/// After which a clock in seconds has moved on.
const CLOCK_TICK: Duration = Duration::from_millis(1100);
/// In which a server's periodic work has come round.
const REST: Duration = Duration::from_millis(250);
/// A reference that makes one of two choices makes the same so often once in a million times.
const THOROUGH_PLAYS: usize = 20;
/// Enough for what has many values, such as a process id.
const FEW_RESTARTS: usize = 2;
/// Fewer plays than these are not enough, whatever time they take.
const LEAST_PLAYS: usize = 6;
const PATIENCE: Duration = Duration::from_secs(20);

const KEEPS_STATE: &str = "that cannot be judged: on a new connection the reference answered the same inputs in \
    another way, so it keeps its state\n\
    in the configuration (joust.yaml), give `sut` and `reference` a `start`, or a `reset` such as {run: [./reset.sh]}\n\
    if the reference keeps nothing and is only random, write `reset: reconnect`";

/// How hard the reference is asked.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Rigour {
    /// Only for an order.
    Orders,
    /// Enough to learn the noise that is in most replies.
    Quick,
    /// The same in a new process too, for an order that is not the nearest.
    OtherOrder,
    /// Enough to blame the SUT, after at least so many plays.
    Thorough(usize),
}

#[derive(Clone, Copy, PartialEq)]
enum Manner {
    Fast,
    Slow,
    Restarted,
    /// When a clock in seconds has moved on.
    Later,
    /// With time for its work in the background before the last input.
    Rested,
}

/// Orders of an episode's turns, and the first reply that the reference does not give in them.
struct Miss {
    open: Open,
    orders: Vec<usize>,
}

/// An episode, as far as the reference has played it.
pub(super) struct Inquiry<'a> {
    pub player: Player<'a>,
    pub judge: Judge<'a>,
    /// For each turn, which of its orders is played.
    pub orders: Vec<usize>,
    /// The reactions in the latest turn that was played.
    pub reactions: Vec<Reaction>,
    /// Those of them of which some part was compared.
    pub compared: Vec<usize>,
    may_keep_state: bool,
}

/// A time may be cut into fields, of which only the seconds differ.
fn may_be_time(open: &Open) -> bool {
    const DIGITS: usize = 6;
    let digits = |value: &Value| value.to_string().bytes().filter(u8::is_ascii_digit).count();
    let has_digits = |value: &Option<Value>| value.as_ref().is_some_and(|value| digits(value) > 0);
    let is_of_digits = |own: &Mismatch| own.sort == Sort::Value && has_digits(&own.left) && has_digits(&own.right);
    let is_long = |own: &Mismatch| own.right.as_ref().is_some_and(|value| digits(value) >= DIGITS);
    let has_time = open.reference.reply().is_some_and(|reply| digits(&reply.value) >= DIGITS);
    open.mismatches.iter().any(|own| is_of_digits(own) && (has_time || is_long(own)))
}

impl<'a> Inquiry<'a> {
    pub(super) fn new(player: Player<'a>, judge: Judge<'a>, may_keep_state: bool) -> Self {
        Self { player, judge, orders: Vec::new(), reactions: Vec::new(), compared: Vec::new(), may_keep_state }
    }

    pub(super) fn has_races(&self) -> bool {
        self.judge.turns.iter().any(|turn| turn.orders.len() > 1)
    }

    /// Plays the next turn, and gives its first reaction that differs.
    pub(super) async fn play_turn(
        &mut self,
        model: &mut Suspension,
        index: usize,
        unasked: Unasked,
    ) -> Result<Option<Open>, Interruption> {
        let turn = &self.judge.turns[index];
        let order = turn.orders.get(self.orders[index]).ok_or(Interruption::Unjudged(TOO_MANY_ORDERS))?;
        self.reactions = self.player.play(model, turn, order, unasked).await?;
        self.judge_turn(model, index)
    }

    pub(super) fn judge_turn(&mut self, model: &mut Suspension, turn: usize) -> Result<Option<Open>, Interruption> {
        self.compared.clear();
        for (heard, reference) in self.reactions.iter().enumerate() {
            let spot = Spot { turn, heard };
            let aliases = &mut self.player.aliases;
            match self.judge.judge(spot, reference, aliases) {
                Judged::Same if reference.reply().is_some() => self.compared.push(heard),
                Judged::Same | Judged::Noise => {}
                Judged::Parted => return Err(Interruption::Parted),
                Judged::Open(mismatches) => {
                    return Ok(Some(Open { spot, reference: reference.clone(), mismatches, aliases: aliases.clone() }));
                }
            }
            let sut = self.judge.heard(spot);
            if let Some((own, other)) = sut.reaction.message().zip(reference.message())
                && own != other
                && !model.outline().needs_reference
            {
                pair_captures(model, sut.via, [own, other], aliases);
            }
        }
        Ok(None)
    }

    async fn play_from(
        &mut self,
        model: &mut Suspension,
        first: usize,
        manner: Manner,
    ) -> Result<Option<Open>, Interruption> {
        let count = self.judge.turns.len();
        for index in first..count {
            let delay = match manner {
                Manner::Slow if index + SLOW_TURNS >= count => SLOW_PACE,
                Manner::Rested if index + 1 == count => REST,
                _ => Duration::ZERO,
            };
            let pause = self.judge.turns[index].pause + delay;
            if !pause.is_zero() {
                self.player.sut.link.pause(pause).await;
            }
            if let Some(open) = self
                .play_turn(model, index, if manner == Manner::Slow { Unasked::Wait } else { Unasked::Glance })
                .await?
            {
                return Ok(Some(open));
            }
        }
        Ok(None)
    }

    async fn replay(&mut self, model: &mut Suspension, manner: Manner) -> Result<Option<Open>, Interruption> {
        self.player.begin(model, if manner == Manner::Restarted { Start::Restart } else { Start::Reset }).await?;
        self.play_from(model, 0, manner).await
    }

    pub(super) async fn play_all(&mut self, model: &mut Suspension) -> Result<Option<Open>, Interruption> {
        self.replay(model, Manner::Fast).await
    }

    /// Seeks orders that give all replies. If there are none, it gives those that come nearest, the nearest first.
    async fn seek_orders(&mut self, model: &mut Suspension) -> Result<Vec<Miss>, Interruption> {
        // The orders before the present ones have failed, though perhaps only on noise that was not known then.
        let is_first = self.orders.iter().all(|&order| order == 0);
        let misses = self.try_orders_from_here(model).await?;
        if misses.is_empty() || is_first {
            return Ok(misses);
        }
        self.orders.fill(0);
        self.try_orders_from_here(model).await
    }

    async fn try_orders_from_here(&mut self, model: &mut Suspension) -> Result<Vec<Miss>, Interruption> {
        let mut misses = Vec::new();
        let started = Instant::now();
        while misses.len() < MAX_ORDERS && (misses.len() < OTHER_ORDERS || started.elapsed() < ORDER_PATIENCE) {
            let Some(open) = self.replay(model, Manner::Fast).await? else { return Ok(Vec::new()) };
            // No order of a later turn can mend this one.
            let is_left = |&turn: &usize| self.orders[turn] + 1 < self.judge.turns[turn].orders.len();
            let next = (0..=open.spot.turn).rev().find(is_left);
            misses.push(Miss { open, orders: self.orders.clone() });
            let Some(turn) = next else {
                misses.sort_by_key(|miss| (std::cmp::Reverse(miss.open.spot), miss.open.mismatches.len()));
                return Ok(misses);
            };
            self.orders[turn] += 1;
            self.orders[turn + 1..].fill(0);
        }
        Err(Interruption::Unjudged(TOO_MANY_ORDERS))
    }

    /// Whether noise, as yet unknown, is what keeps any of these orders from giving the SUT's replies.
    async fn any_varies(&mut self, model: &mut Suspension, misses: &[Miss]) -> Result<bool, Interruption> {
        for miss in misses {
            self.orders.clone_from(&miss.orders);
            if self.varies(model, &miss.open, Rigour::OtherOrder).await? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether one process of the reference may give this reply each time, and another one the SUT's.
    pub(super) fn may_be_chance(&self, open: &Open) -> bool {
        let is_chance = |mismatch: &Mismatch| {
            mismatch.sort == Sort::Order
                || (mismatch.sort == Sort::Value
                    && self.judge.origin(open.spot, mismatch, &open.aliases) == Origin::Pick)
        };
        open.mismatches.iter().any(is_chance)
    }

    fn manners(&self, open: &Open, rigour: Rigour) -> Vec<Manner> {
        let plays = match rigour {
            Rigour::Orders => return Vec::new(),
            Rigour::Quick => return vec![Manner::Fast, Manner::Slow],
            Rigour::OtherOrder => return vec![Manner::Slow, Manner::Restarted],
            Rigour::Thorough(plays) => plays.max(THOROUGH_PLAYS),
        };
        let mut manners = vec![Manner::Fast, Manner::Slow];
        if may_be_time(open) {
            manners.push(Manner::Later);
        }
        // More plays are asked for where the difference comes and goes, and that may be a matter of timing.
        if plays > THOROUGH_PLAYS {
            manners.push(Manner::Rested);
        }
        let restarts = if self.may_be_chance(open) { THOROUGH_PLAYS } else { FEW_RESTARTS };
        let fast = plays.saturating_sub(restarts).max(FEW_RESTARTS);
        manners.extend(std::iter::repeat_n(Manner::Fast, FEW_RESTARTS));
        manners.extend(std::iter::repeat_n(Manner::Restarted, restarts));
        manners.extend(std::iter::repeat_n(Manner::Fast, fast - FEW_RESTARTS));
        manners
    }

    /// Learns what the reference has varied in between two plays, and tells whether that excuses anything.
    fn learn(&mut self, first: &Open, again: Option<&Open>, manner: Manner) -> Result<bool, Interruption> {
        let is_new_process = manner == Manner::Restarted && self.player.can_restart() && !self.player.always_restarts();
        let evidence = if is_new_process { Evidence::Restart } else { Evidence::Reset };
        let excused = match again {
            Some(again) if again.spot < first.spot => self.judge.learn(again, None, evidence),
            Some(again) if again.spot == first.spot => self.judge.learn(first, Some(again), evidence),
            _ => self.judge.learn(first, None, evidence),
        };
        let is_time_or_id = |value: &Option<Value>| value.as_ref().is_some_and(is_distinctive);
        if self.may_keep_state && excused.iter().any(|mismatch| !is_time_or_id(&mismatch.right)) {
            return Err(self.kept_state(first).into());
        }
        Ok(!excused.is_empty())
    }

    fn kept_state(&self, open: &Open) -> Trouble {
        let Difference { input, place, sut_has, reference_has, .. } =
            self.judge.contrast(open.spot, &open.reference, &open.mismatches).difference(0);
        let reason =
            format!("to {input} the SUT gave {sut_has} and the reference {reference_has}, at {place}\n{KEEPS_STATE}");
        Trouble::new(Cause::Reference, reason)
    }

    /// An order that no restart has put to the test may be chance.
    fn excuse_untested_orders(&mut self, open: &Open) -> bool {
        let ordered = &self.judge.rules(self.judge.kind(open.spot)).ordered;
        let mut untested = open.clone();
        untested.mismatches.retain(|mismatch| {
            mismatch.sort == Sort::Order && !ordered.iter().any(|rule| rule.selects(&mismatch.place.path))
        });
        !self.player.can_restart() && !self.judge.learn(&untested, None, Evidence::None).is_empty()
    }

    /// A server may make an id of its address or its directory, which stay the same when it is restarted.
    fn excuse_ids_of_address(&mut self, open: &Open) -> bool {
        /// The characters of a hash of 64 bits.
        const HASH: usize = 15;
        let is_long = |value: &Option<Value>| {
            value.as_ref().is_some_and(|value| is_distinctive(value) && value.to_bytes().len() >= HASH)
        };
        let mut ids = open.clone();
        ids.mismatches.retain(|mismatch| {
            matches!(mismatch.place.path.0.last(), Some(PathStep::Key(key)) if names_id(key))
                && mismatch.sort == Sort::Value
                && is_long(&mismatch.left)
                && is_long(&mismatch.right)
                && self.judge.origin(open.spot, mismatch, &open.aliases) == Origin::Fresh
        });
        self.judge.has_addresses() && !self.judge.learn(&ids, None, Evidence::Restart).is_empty()
    }

    /// Tells whether the reference varied in a way that excuses some of the difference.
    async fn varies(&mut self, model: &mut Suspension, open: &Open, rigour: Rigour) -> Result<bool, Interruption> {
        if self.excuse_untested_orders(open) || self.excuse_ids_of_address(open) {
            return Ok(true);
        }
        let started = Instant::now();
        for (done, manner) in self.manners(open, rigour).into_iter().enumerate() {
            if done >= LEAST_PLAYS && started.elapsed() > PATIENCE {
                let is_enough = matches!(rigour, Rigour::Thorough(wanted) if wanted <= THOROUGH_PLAYS);
                return if is_enough { Ok(false) } else { Err(Interruption::Unjudged(TOO_RARE)) };
            }
            if manner == Manner::Later {
                self.player.sut.link.pause(CLOCK_TICK).await;
            }
            let again = self.replay(model, manner).await?;
            if self.learn(open, again.as_ref(), manner)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The difference that stands, if one does. If none does, the reference has played all turns.
    pub(super) async fn settle(
        &mut self,
        model: &mut Suspension,
        first: Open,
        rigour: Rigour,
    ) -> Result<Option<Open>, Interruption> {
        let mut found = Some(first);
        for _ in 0..MAX_ROUNDS {
            if self.has_races() {
                let misses = self.seek_orders(model).await?;
                let [nearest, others @ ..] = &misses[..] else { return Ok(None) };
                let others = &others[..others.len().min(OTHER_ORDERS)];
                if matches!(rigour, Rigour::Thorough(_)) && self.any_varies(model, others).await? {
                    continue;
                }
                self.orders.clone_from(&nearest.orders);
                found = Some(nearest.open.clone());
            }
            let Some(open) = found else { return Ok(None) };
            if !self.varies(model, &open, rigour).await? {
                return Ok(Some(open));
            }
            found = self.replay(model, Manner::Fast).await?;
            if found.is_none() {
                return Ok(None);
            }
        }
        Err(Interruption::Unjudged("replies in which the reference varies in ever new ways"))
    }
}

const TOO_MANY_ORDERS: &str = "overlapping requests with too many orders to try";
pub(crate) const TOO_RARE: &str = "a difference that comes too seldom to tell it from chance";
