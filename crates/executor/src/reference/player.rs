//! Plays turns on the reference, one request at a time.

use std::{collections::VecDeque, sync::Arc, time::Duration};

use joust_core::{ConnectionId, LabelId};
use joust_model::{Effect, Suspension, cut};
use rustc_hash::FxHashSet;

use super::{
    aliases::{Aliases, Argument},
    turn::{Request, Turn},
};
use crate::{
    adapter::{Adapter, Custody},
    links,
    protocol::Protocol,
    record::{
        episode::Episode,
        step::{Message, Step, StepKind},
        summary::{Cause, Trouble},
    },
    reply::{Reaction, Reply},
    settings::{Reset, Settings},
    wire::{
        connection::Heard,
        link::Waited,
        reset::{self, ResetError},
        sut::Sut,
        teardown::Condition,
    },
};

/// Why a play does not go on.
pub(super) enum Interruption {
    /// Each side has made a random pick of its own.
    Parted,
    /// No side is to blame. The words say what was left unjudged.
    Unjudged(&'static str),
    /// The reference did not answer.
    Mishap(String),
    Trouble(Trouble),
}

impl<T: Into<Trouble>> From<T> for Interruption {
    fn from(trouble: T) -> Self {
        Self::Trouble(trouble.into())
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Start {
    Reset,
    /// In a new process, if it is Joust's own.
    Restart,
}

/// How long a play listens for what the SUT did unasked, such as a hang-up, where only replies are owed.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Unasked {
    /// It takes only one play to find that the reference does so too.
    Glance,
    Wait,
}

/// A glance is so much shorter than the wait for silence.
const GLANCE: u32 = 20;

pub(super) struct Player<'a> {
    pub sut: Sut<'a>,
    settings: &'a Settings,
    /// By connection.
    protocols: Vec<Protocol>,
    /// `None` while nothing has been sent since the last reset.
    condition: Option<Condition>,
    /// What has come and has not been asked for yet, by connection.
    inboxes: Vec<VecDeque<Reaction>>,
    /// The steps of this play, without their times.
    pub trace: Episode,
    pub aliases: Aliases,
    /// The kinds of input and their parameters that have taken ids of each side's own.
    id_parameters: FxHashSet<(usize, usize)>,
    /// An argument was sent to both sides, though it may also be an id that only one has.
    pub may_have_mixed_ids: bool,
    /// By the number of the SUT's step: the message in its place.
    pub messages: Vec<(usize, Message)>,
}

impl<'a> Player<'a> {
    pub(super) fn new(adapter: &'a mut dyn Adapter, settings: &'a Settings, job: usize, model: &Suspension) -> Self {
        let connections = &model.outline().connections;
        Self {
            sut: Sut::new(adapter, settings, job, model.outline()),
            settings,
            protocols: connections.iter().map(|own| settings.wire.of_connection(&own.name).protocol).collect(),
            condition: None,
            inboxes: vec![VecDeque::new(); connections.len()],
            trace: Episode::default(),
            aliases: Aliases::default(),
            id_parameters: FxHashSet::default(),
            may_have_mixed_ids: false,
            messages: Vec::new(),
        }
    }

    pub(super) fn protocol(&self, via: ConnectionId) -> Protocol {
        self.protocols[via.index()]
    }

    pub(super) fn can_restart(&self) -> bool {
        self.sut.custody() != Custody::Foreign
    }

    /// Whether each reset gives a new process.
    pub(super) fn always_restarts(&self) -> bool {
        self.settings.reset.iter().any(|step| matches!(step, Reset::Restart))
    }

    /// Says whose trouble it is, with what is known of the reference's end.
    pub(super) async fn own_trouble(&mut self, reason: &str) -> Trouble {
        let diagnostics = self.sut.diagnostics().await;
        let mut reason = reason.replace("the SUT", "the reference").replace("sut.", "reference.");
        if !reason.starts_with("the reference") {
            reason.insert_str(0, "the reference: ");
        }
        reason.extend(diagnostics.exit.map(|exit| format!("\nthe reference {exit}")));
        if !diagnostics.log.is_empty() {
            reason += &format!("\nits last words:\n{}", diagnostics.log);
        }
        Trouble::new(Cause::Reference, reason)
    }

    pub(super) async fn start(&mut self) -> Result<(), Trouble> {
        if let Err(trouble) = self.sut.start().await {
            return Err(self.own_trouble(&trouble.reason).await);
        }
        if self.settings.resets_at_start() {
            self.sut.await_boot().await;
            self.condition = Some(Condition::Quiet);
        }
        Ok(())
    }

    /// Begins a play.
    pub(super) async fn begin(&mut self, model: &mut Suspension, start: Start) -> Result<(), Trouble> {
        // If this is given up half way, the next one starts from the worst.
        let outcome = match (self.condition.replace(Condition::Broken), start) {
            (_, Start::Restart) if self.can_restart() => reset::restart(&mut self.sut, model.alphabet()).await,
            (None, _) => Ok(()),
            (Some(condition), _) => match reset::reset(&mut self.sut, condition, model.alphabet()).await {
                Err(ResetError::Died) => reset::restart(&mut self.sut, model.alphabet()).await,
                outcome => outcome.map_err(Trouble::from),
            },
        };
        if let Err(trouble) = outcome {
            return Err(self.own_trouble(&trouble.reason).await);
        }
        self.condition = None;
        self.inboxes.iter_mut().for_each(VecDeque::clear);
        self.trace.clear();
        self.aliases = Aliases::default();
        self.may_have_mixed_ids = false;
        self.messages.clear();
        Ok(())
    }

    /// Gives the reference's reaction for each that the SUT had in the turn.
    pub(super) async fn play(
        &mut self,
        model: &mut Suspension,
        turn: &Turn,
        order: &[usize],
        unasked: Unasked,
    ) -> Result<Vec<Reaction>, Interruption> {
        let timeouts = self.settings.timeouts;
        let response = timeouts.response.max(model.outline().longest_response);
        let is_reply_owed = model.outline().needs_reference;
        self.condition = Some(Condition::Broken);
        let mut owed = vec![0; self.inboxes.len()];
        for request in order.iter().map(|&index| &turn.requests[index]) {
            self.send(model, request).await?;
            let reply = request.reply.map(|reply| &turn.heard[reply].reaction);
            if reply.is_some_and(|reply| is_reply_owed || !matches!(reply, Reaction::Silence)) {
                owed[request.via.index()] += 1;
                self.listen(model, request.via, owed[request.via.index()], response).await?;
            }
        }
        let mut reactions = Vec::<Reaction>::new();
        for (index, heard) in turn.heard.iter().enumerate() {
            let is_reply = turn.requests.iter().any(|request| request.reply == Some(index));
            let is_silence = matches!(heard.reaction, Reaction::Silence);
            // What follows a reply need not come if the reply itself is that of another order.
            let may_be_other_order = turn.orders.len() > 1
                && reactions.iter().zip(&turn.heard).any(|(own, other)| own.message() != other.reaction.message());
            if !is_reply || (is_silence && !is_reply_owed) {
                let patience = match (is_reply_owed, unasked) {
                    (true, Unasked::Glance) => timeouts.flight() / GLANCE,
                    (false, _) if !is_silence && !may_be_other_order => response,
                    _ => timeouts.flight(),
                };
                self.listen(model, heard.via, 1, patience).await?;
            }
            let other = if is_silence { self.inboxes.iter().position(|inbox| !inbox.is_empty()) } else { None };
            let reaction = self.inboxes[other.unwrap_or(heard.via.index())].pop_front().unwrap_or(Reaction::Silence);
            if reaction.reply().is_none()
                && std::mem::discriminant(&reaction) != std::mem::discriminant(&heard.reaction)
            {
                if is_reply || !matches!(reaction, Reaction::Silence) {
                    let asked =
                        heard.request.map_or("its start".into(), |request| cut(&turn.requests[request].label, 200));
                    return Err(Interruption::Mishap(format!(
                        "the reference answered {asked} with {}",
                        reaction.shown()
                    )));
                } else if !is_reply_owed && !may_be_other_order {
                    self.settle(turn);
                    return Err(Interruption::Unjudged("an output that is no reply, and that only the SUT gave"));
                }
            }
            self.messages.extend(reaction.message().map(|message| (heard.step, Message(message.clone()))));
            reactions.push(reaction);
        }
        self.settle(turn);
        if is_reply_owed
            && reactions.iter().any(|reaction| matches!(reaction, Reaction::Silence | Reaction::Invalid(_)))
        {
            self.condition = Some(Condition::Broken);
        }
        Ok(reactions)
    }

    /// Notes what the next reset has to reckon with.
    fn settle(&mut self, turn: &Turn) {
        let is_quiet = turn.requests.iter().all(|request| request.reply.is_some())
            && self.inboxes.iter().all(VecDeque::is_empty)
            && !self.sut.link.has_news();
        let unsettled = Condition::Unsettled { replies: 0, within: self.settings.timeouts.response };
        self.condition = Some(if is_quiet { Condition::Quiet } else { unsettled });
    }

    /// The input with the reference's own ids.
    fn translate(&mut self, model: &mut Suspension, input: LabelId) -> Result<LabelId, Interruption> {
        if self.aliases.is_empty() && self.id_parameters.is_empty() {
            return Ok(input);
        }
        let survey = model.survey();
        let kind = model.labels().kind(input);
        let parameters = survey.kinds.get(kind).map_or(&[][..], |kind| &kind.parameters);
        let choices = model.choices(model.initial(), model.labels().bare(input)).unwrap_or_default();
        let mut values = model.labels().values(input).to_vec();
        for (index, value) in values.iter_mut().enumerate() {
            let is_own = choices.get(index).is_some_and(|choices| choices.member(value).is_some());
            let argument = match parameters.get(index) {
                Some(parameter) if is_own && !parameter.is_offered => Argument::Own(&parameter.name),
                _ => Argument::FromReply,
            };
            match self.aliases.translate(value, argument) {
                Some(translated) if translated == *value => {}
                Some(translated) => {
                    self.id_parameters.insert((kind, index));
                    *value = translated;
                }
                None => {
                    // It may be a lucky guess at a token that one side has made and not shown yet.
                    let is_guess = value.is_integer()
                        && matches!(argument, Argument::FromReply)
                        && self.id_parameters.contains(&(kind, index));
                    self.may_have_mixed_ids |= is_guess || self.aliases.holds(value);
                }
            }
        }
        Ok(model.alphabet().with_values(input, &values))
    }

    async fn send(&mut self, model: &mut Suspension, request: &Request) -> Result<(), Interruption> {
        let input =
            model.alphabet().parse(&request.label).ok_or(Interruption::Unjudged("an input that has no name"))?;
        let input = self.translate(model, input)?;
        let mut signal = model.alphabet().encode(input)?;
        let via = request.via;
        let outcome = if let Effect::Crash(how) = signal.effect {
            match self.sut.crash(how).await {
                Ok(_) => self.sut.start_after_crash(via).await,
                Err(trouble) => Err(trouble),
            }
        } else if signal.effect.needs_open_connection() && !self.sut.link.is_open(via) {
            return Err(Interruption::Mishap(format!("the reference hung up before {}", cut(&request.label, 200))));
        } else {
            if signal.effect.opens() {
                self.inboxes[via.index()].clear();
            }
            match links::follow(&mut signal, model, &self.settings.wire.service, &self.trace) {
                Ok(()) => self.sut.perform(via, std::slice::from_ref(&signal), &[]).await,
                Err(trouble) => Err(trouble),
            }
        };
        outcome.map_err(|trouble| Interruption::Mishap(trouble.reason))?;
        let message = signal.message.map(|bytes| Message(bytes::Bytes::from_owner(bytes)));
        self.messages.extend(message.clone().map(|message| (request.step, message)));
        self.add_step(model, StepKind::Input, model.labels().name(input), via, message);
        Ok(())
    }

    fn add_step(
        &mut self,
        model: &Suspension,
        kind: StepKind,
        label: Arc<str>,
        via: ConnectionId,
        message: Option<Message>,
    ) {
        let via = Some(model.outline().connections[via.index()].name.clone()).filter(|name| !name.is_empty());
        self.trace.push(Step { kind, label, message, via, ..Step::default() });
    }

    /// Until a connection's inbox has so many reactions, or for this long.
    async fn listen(
        &mut self,
        model: &mut Suspension,
        wanted: ConnectionId,
        count: usize,
        patience: Duration,
    ) -> Result<(), Interruption> {
        let until = self.sut.link.clock() + patience;
        while self.inboxes[wanted.index()].len() < count {
            let Waited::Arrival(arrival) = self.sut.link.next_before(until, None, true).await else { break };
            let via = arrival.via;
            let (kind, label, reaction) = match arrival.heard {
                Heard::Message(bytes) => (
                    StepKind::Output,
                    "reply",
                    Reaction::Reply(Reply::read(model.alphabet(), self.protocol(via), bytes)),
                ),
                Heard::Closed | Heard::ClosedInTurn => (StepKind::Closed, "closed", Reaction::HangUp),
                Heard::Partial(bytes) | Heard::Oversize(bytes) => {
                    (StepKind::Partial, "partial", Reaction::Invalid(bytes))
                }
                Heard::Lost(_) => return Err(Interruption::Unjudged("a request that crossed the reference's hang-up")),
            };
            self.add_step(model, kind, label.into(), via, reaction.message().cloned().map(Message));
            let has_ended = matches!(reaction, Reaction::HangUp) && via == wanted;
            self.inboxes[via.index()].push_back(reaction);
            if has_ended {
                break;
            }
        }
        Ok(())
    }
}
