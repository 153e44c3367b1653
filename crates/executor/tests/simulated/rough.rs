//! A network and a machine that are as unkind as they may be, round a simulated SUT.
//!
//! Bytes come in pieces and late, a close is answered by a hang-up, a reset by message overtakes what is in
//! flight on other connections, and the tester stalls.

use std::{collections::VecDeque, io, time::Duration};

use joust_executor::{Adapter, ConnectionId, Incoming, Shutdown, Simulated, Wire, async_trait};
use joust_model::{Crash, Random};
use rand::{RngExt, SeedableRng};
use tokio::time::{Instant, advance, sleep_until};

use crate::ms;

/// Nine bytes each, to suit a fixed framing too.
pub(crate) const RESET: &[u8] = b"RESET-ALL";
pub(crate) const FRESH: &[u8] = b"ALL-FRESH";

#[derive(Default)]
struct Pipe {
    pieces: VecDeque<(Instant, Incoming)>,
    is_closing: bool,
}

pub(crate) struct Rough {
    sut: Simulated,
    wire: Wire,
    pipes: Vec<Pipe>,
    random: Random,
    /// The most milliseconds of one stall of the tester.
    pub tester_stall: u64,
    /// The resets that found a message on its way.
    pub crossed_resets: u64,
}

impl Rough {
    pub(crate) fn new(sut: Simulated, wire: Wire, connections: usize, seed: u64) -> Self {
        let pipes = (0..connections).map(|_| Pipe::default()).collect();
        Self { sut, wire, pipes, random: Random::seed_from_u64(seed), tester_stall: 0, crossed_resets: 0 }
    }

    fn queue(&mut self, incoming: Incoming) {
        let (Incoming::Bytes(via, _) | Incoming::Closed(via)) = incoming else { unreachable!() };
        let pipe = &mut self.pipes[via.index()];
        let mut push = |random: &mut Random, piece| {
            let due = Instant::now() + ms(random.random_range(0..=8));
            pipe.pieces.push_back((pipe.pieces.back().map_or(due, |last| last.0.max(due)), piece));
        };
        let Incoming::Bytes(_, bytes) = incoming else {
            push(&mut self.random, incoming);
            pipe.is_closing = false;
            return;
        };
        for piece in bytes.chunks(self.random.random_range(1..=2 * bytes.len())) {
            push(&mut self.random, Incoming::Bytes(via, piece.to_vec()));
        }
    }

    async fn stall(&mut self) {
        if self.tester_stall > 0 && self.random.random_ratio(1, 15) {
            advance(ms(self.random.random_range(1..=self.tester_stall))).await;
        }
    }

    async fn reset(&mut self, via: ConnectionId) -> io::Result<()> {
        while let Ok(incoming) = tokio::time::timeout(ms(0), self.sut.receive()).await {
            self.queue(incoming);
        }
        self.crossed_resets += u64::from(self.pipes.iter().any(|pipe| !pipe.pieces.is_empty()));
        self.sut.start().await?;
        for index in 0..self.pipes.len() {
            self.sut.open(ConnectionId::new(index)).await?;
        }
        let mut answer = Vec::new();
        self.wire.encode(FRESH, &mut answer).unwrap();
        self.queue(Incoming::Bytes(via, answer));
        Ok(())
    }
}

#[async_trait]
impl Adapter for Rough {
    async fn start(&mut self) -> io::Result<()> {
        self.pipes.fill_with(Pipe::default);
        self.sut.start().await
    }

    async fn open(&mut self, via: ConnectionId) -> io::Result<()> {
        self.pipes[via.index()] = Pipe::default();
        self.sut.open(via).await
    }

    async fn send(&mut self, via: ConnectionId, bytes: &[u8]) -> io::Result<()> {
        // A length field may follow the first byte.
        if bytes.windows(RESET.len() - 1).any(|window| window == &RESET[1..]) {
            return self.reset(via).await;
        }
        self.stall().await;
        self.sut.send(via, bytes).await?;
        self.stall().await;
        Ok(())
    }

    async fn close(&mut self, via: ConnectionId) -> io::Result<()> {
        self.pipes[via.index()].is_closing = true;
        self.sut.close(via).await
    }

    async fn crash(&mut self, how: Crash, patience: Duration) -> io::Result<Shutdown> {
        self.sut.crash(how, patience).await
    }

    async fn receive(&mut self) -> Incoming {
        loop {
            let mut wake = Instant::now() + ms(60_000);
            for via in (0..self.pipes.len()).map(ConnectionId::new) {
                if self.pipes[via.index()].is_closing {
                    wake = wake.min(Instant::now() + ms(1));
                    if self.sut.is_done_with(via) {
                        self.queue(Incoming::Closed(via));
                    }
                }
                let pieces = &mut self.pipes[via.index()].pieces;
                match pieces.front() {
                    Some(&(due, _)) if due <= Instant::now() => return pieces.pop_front().unwrap().1,
                    Some(&(due, _)) => wake = wake.min(due),
                    None => {}
                }
            }
            if let Ok(incoming) = tokio::time::timeout_at(wake, self.sut.receive()).await {
                self.queue(incoming);
            } else {
                sleep_until(wake).await;
            }
        }
    }

    fn hangs_up_in_turn(&self) -> bool {
        true
    }
}
