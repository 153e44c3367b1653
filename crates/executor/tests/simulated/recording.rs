//! Judging a recording, and writing one line by line.

use joust_core::ConnectionId;
use joust_executor::{Findings, Offline, Recorded, Settings, Silences, Timeouts, Traffic};
use joust_model::{Effect, Suspension};

use crate::{model, ms, spec};

/// As `joust judge` does it.
pub(crate) fn judge(model: Suspension, timeouts: Timeouts, lines: &[Recorded]) -> Findings {
    let settings = Settings { timeouts, ..Settings::default() };
    let marks = model.outline().goal_mark() + 1;
    let mut offline = Offline::new(model, "spec.yaml", &settings).unwrap();
    offline.recording(lines);
    offline.finish(&mut vec![false; marks])
}

#[derive(Default)]
pub(crate) struct Recording {
    lines: Vec<Recorded>,
    pub now: u64,
}

impl Recording {
    pub(crate) fn add(&mut self, client: usize, traffic: Traffic) {
        let line = self.lines.len() as u32 + 1;
        self.lines.push(Recorded { line, via: ConnectionId::new(client), at: ms(self.now), traffic });
    }

    pub(crate) fn send(&mut self, client: usize, message: &str) {
        self.add(client, Traffic::Sent(Effect::Send, Some(message.as_bytes().into())));
    }

    pub(crate) fn receive(&mut self, client: usize, message: &str) {
        self.add(client, Traffic::Received(Some(message.as_bytes().into())));
    }

    pub(crate) fn exchange(&mut self, client: usize, request: &str, reply: &str) {
        self.send(client, request);
        self.receive(client, reply);
    }

    /// It has to get a verdict.
    pub(crate) fn conforms_to(&self, yaml: &str) -> bool {
        let timeouts = Timeouts { silences: Silences::InGaps, ..Timeouts::default() };
        let findings = judge(model(&spec(yaml)), timeouts, &self.lines);
        assert_eq!(findings.trouble.map(|trouble| trouble.reason), None);
        findings.failures.is_empty()
    }
}
