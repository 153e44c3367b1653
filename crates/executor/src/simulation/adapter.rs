//! The simulated SUT as a driver reaches it.

use std::{io, time::Duration};

use async_trait::async_trait;
use joust_core::ConnectionId;
use joust_model::{Address, Crash, Effect, Mutant, NodeFault, Signal};
use tokio::time::{Instant, sleep_until};

use super::{Line, Simulated, enqueue};
use crate::{
    adapter::{Adapter, Incoming, Shutdown},
    protocol::{Decoded, Side},
    settings::MAX_CACHED,
};

#[async_trait]
impl Adapter for Simulated {
    async fn start(&mut self) -> io::Result<()> {
        self.lines.iter_mut().for_each(|line| *line = Line::new(line.wire.clone(), line.side));
        self.now = Instant::now();
        let connections = self.model.outline().connections.iter().zip(&self.lines);
        self.opening =
            connections.filter(|(connection, line)| connection.starts_open && line.side == Side::Server).count();
        if let Some(how) = self.crashed.take() {
            // It is the input of any client that has it.
            let signal = Signal::of_effect(Effect::Crash(how));
            let via = (0..self.lines.len()).map(ConnectionId::new).find(|&via| self.takes(self.at.state, via, &signal));
            return self.consume(via.unwrap_or_default(), &signal).and_then(|()| self.plan()).map_err(io::Error::other);
        }
        if self.model.cached_bytes() > MAX_CACHED {
            self.model.forget(&mut [], &mut []);
            self.model.forget_states();
        }
        self.timers.clear();
        self.at = Mutant::at(self.model.initial());
        self.plan().map_err(io::Error::other)
    }

    async fn open(&mut self, via: ConnectionId) -> io::Result<()> {
        if let Some(left) = self.opening.checked_sub(1) {
            self.opening = left;
            return Ok(());
        }
        self.renew(via);
        self.deliver(via, Signal::of_effect(Effect::Open));
        Ok(())
    }

    async fn open_at(&mut self, via: ConnectionId, _: &Address) -> io::Result<()> {
        self.open(via).await
    }

    /// What has not been taken yet is lost. What has been taken has its whole effect, but its replies may be lost.
    async fn crash(&mut self, how: Crash, _: Duration) -> io::Result<Shutdown> {
        self.advance().map_err(io::Error::other)?;
        for via in (0..self.lines.len()).map(ConnectionId::new) {
            self.lines[via.index()].inbound.clear();
            self.emit(via, None);
        }
        while let Some((_, step)) = self.planned
            && self.model.info(self.at.state).map_err(io::Error::other)?.busy
        {
            self.take(step).and_then(|()| self.plan()).map_err(io::Error::other)?;
        }
        self.crashed = Some(how);
        Ok(Shutdown::AsAsked)
    }

    async fn send(&mut self, via: ConnectionId, bytes: &[u8]) -> io::Result<()> {
        if !bytes.ends_with(b"\n")
            && !self.lines[via.index()].machine.is_unfinished()
            && self.is_unframed_input(via, bytes)
        {
            self.deliver(via, Signal::of_message(bytes));
            return Ok(());
        }
        let Line { machine, outbound, .. } = &mut self.lines[via.index()];
        machine.push(bytes);
        let decoded: Vec<_> = std::iter::from_fn(|| machine.next()).collect();
        let mut own_words = Vec::new();
        machine.flush(&mut own_words);
        if !own_words.is_empty() {
            enqueue(outbound, Instant::now(), Some(own_words));
        }
        for decoded in decoded {
            match decoded {
                Decoded::Message(bytes) => self.deliver(via, Signal::of_message(&bytes)),
                // After a close that the protocol spells out, it is for the server to end the socket.
                Decoded::Closed => {
                    self.deliver(via, Signal::of_effect(Effect::Close));
                    self.emit(via, None);
                }
                _ => {}
            }
        }
        Ok(())
    }

    async fn close(&mut self, via: ConnectionId) -> io::Result<()> {
        if let Some(Decoded::Message(bytes)) = self.lines[via.index()].machine.finish() {
            self.deliver(via, Signal::of_message(&bytes));
        }
        self.deliver(via, Signal::of_effect(Effect::Close));
        if self.lines[via.index()].side == Side::Client {
            self.lines[via.index()].reconnect();
        }
        Ok(())
    }

    /// Only a connection that has been given up is opened this way, which is no input.
    async fn try_open(&mut self, via: ConnectionId) -> io::Result<()> {
        self.renew(via);
        Ok(())
    }

    /// A fault has an effect only as the input of some client.
    async fn inject(&mut self, fault: &NodeFault) -> io::Result<()> {
        self.advance().map_err(io::Error::other)?;
        let signal = Signal::of_message(fault.to_string().as_bytes());
        let taker = (0..self.lines.len()).map(ConnectionId::new).find(|&via| self.takes(self.at.state, via, &signal));
        taker.into_iter().for_each(|via| self.deliver(via, signal.clone()));
        Ok(())
    }

    async fn receive(&mut self) -> Incoming {
        loop {
            let acts_at = match self.advance() {
                Ok(next) => next,
                Err(error) if self.error.is_none() => {
                    self.error = Some(error);
                    return Incoming::Closed(ConnectionId::default());
                }
                Err(_) => None,
            };
            let heads = self.lines.iter().zip(0..).filter_map(|(line, index)| Some((line.outbound.front()?.at, index)));
            let due = heads.min();
            if let Some((_, index)) = due.filter(|due| due.0 <= Instant::now()) {
                let via = ConnectionId::new(index);
                let bytes = self.lines[index].outbound.pop_front().and_then(|sent| sent.what);
                return bytes.map_or(Incoming::Closed(via), |bytes| Incoming::Bytes(via, bytes));
            }
            match acts_at.into_iter().chain(due.map(|due| due.0)).min() {
                Some(next) => sleep_until(next).await,
                None => std::future::pending().await,
            }
        }
    }
}
