//! Shrinking a lost update that shows only now and then.

use std::{collections::BTreeMap, io};

use joust_executor::{Adapter, ConnectionId, Incoming, Settings, StepKind, async_trait};
use joust_model::Random;
use rand::{RngExt, SeedableRng};
use tokio::time::{Instant, sleep_until};

use crate::{model, ms, play, settings, spec};

const ACCOUNTS: &str = r#"
clients: 3
vars: {sums: {}}
params: {name: [p, q, r], amount: 1..50}
inputs: {open: {send: "open {{name}}"}, add: {send: "add {{name}} {{amount}}"}, show: {send: "show {{name}}"}}
outputs: {is: {text: "is {{n}}", params: {n: int}}}
initial: up
states:
  up:
    open?: {reply: ok!, do: {"sums[name]": "sums[?name].orValue(0)"}}
    add?: [{if: name in sums, reply: ok!, do: {"sums[name]": "sums[name] + amount"}}, {if: else, reply: no!}]
    show?: {reply: "is!(sums[?name].orValue(-1))"}
"#;

struct Reply {
    at: Instant,
    via: ConnectionId,
    text: String,
    /// A sum that is stored only as the reply goes out.
    late_write: Option<(String, i64)>,
}

/// One `add` in three holds no lock between its read and its write.
struct Bank {
    sums: BTreeMap<String, i64>,
    replies: Vec<Reply>,
    random: Random,
}

#[async_trait]
impl Adapter for Bank {
    async fn open(&mut self, _: ConnectionId) -> io::Result<()> {
        self.sums.clear();
        self.replies.clear();
        Ok(())
    }

    async fn send(&mut self, via: ConnectionId, bytes: &[u8]) -> io::Result<()> {
        let words: Vec<_> = str::from_utf8(bytes).unwrap().split_whitespace().collect();
        let name = words[1].to_owned();
        let mut reply = Reply { at: Instant::now() + ms(5), via, text: "ok".to_owned(), late_write: None };
        match (words[0], self.sums.get(&name).copied()) {
            ("open", _) => _ = self.sums.entry(name).or_default(),
            ("show", sum) => reply.text = format!("is {}", sum.unwrap_or(-1)),
            (_, None) => reply.text = "no".to_owned(),
            (_, Some(old)) => {
                let new = old + words[2].parse::<i64>().unwrap();
                if self.random.random_ratio(1, 3) {
                    reply.late_write = Some((name, new));
                } else {
                    self.sums.insert(name, new);
                }
            }
        }
        self.replies.push(reply);
        Ok(())
    }

    async fn receive(&mut self) -> Incoming {
        let Some(first) = self.replies.first() else { return std::future::pending().await };
        sleep_until(first.at).await;
        let reply = self.replies.remove(0);
        self.sums.extend(reply.late_write);
        Incoming::Bytes(reply.via, (reply.text + "\n").into())
    }
}

#[tokio::test(start_paused = true)]
async fn a_lost_update_shrinks_to_its_four_inputs_in_few_candidates() {
    for seed in 0..40 {
        let mut sut = Bank { sums: BTreeMap::new(), replies: Vec::new(), random: Random::seed_from_u64(seed) };
        let summary = play(model(&spec(ACCOUNTS)), Settings { seed, ..settings(5000) }, &mut sut).await;
        let failure = summary.failure.unwrap();
        let shrunk = failure.shrunk.unwrap();
        let inputs = failure.steps.iter().filter(|step| step.kind == StepKind::Input).count();
        assert!(inputs == 4 && shrunk.candidates <= 15, "seed {seed}: {shrunk:?} {:?}", failure.trace);
        assert!(shrunk.needs_stress && shrunk.reproduced > 0, "seed {seed}: {shrunk:?}");
    }
}
