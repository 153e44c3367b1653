//! The referee against a naive search of all orders of overlapping requests.

use joust_core::{ConnectionId, Policy};
use joust_executor::{Observation, Referee, Ruling, Timeouts};
use joust_model::Random;
use rand::{RngExt, SeedableRng, seq::IndexedRandom};

use crate::{model, ms, spec};

const QUEUE: &str = "
clients: 4
vars: {items: []}
params: {v: 1..2}
inputs: {push: {send: 'push {{v}}'}}
outputs: {number: {text: '{{n}}', params: {n: int}}}
initial: up
states:
  up:
    push?: {reply: number!(size(items)), do: {items: 'items + [v]'}}
    pop?:
      - {if: size(items) > 0, reply: 'number!(items[0])', do: {items: 'items.slice(1, size(items))'}}
      - {if: else, reply: number!(0)}
    clear?: {reply: number!(0), do: {items: '[]'}}
";

#[derive(Clone, Copy, Debug)]
enum Request {
    Push(usize),
    Pop,
    Clear,
}

impl Request {
    fn apply(self, items: &mut Vec<usize>) -> usize {
        match self {
            Self::Push(value) => {
                items.push(value);
                items.len() - 1
            }
            Self::Pop if !items.is_empty() => items.remove(0),
            Self::Pop | Self::Clear => {
                items.clear();
                0
            }
        }
    }
}

#[derive(Clone, Copy, Debug)]
struct Call {
    client: usize,
    request: Request,
    reply: usize,
    /// In milliseconds. No two moments of a history are the same.
    sent: u64,
    read: u64,
}

/// What a correct queue answers, but now and then with one wrong reply.
fn random_history(random: &mut Random) -> Vec<Call> {
    let mut calls = Vec::<Call>::new();
    let mut items = Vec::new();
    let mut now = 0;
    let mut waiting = [None::<usize>; 4];
    let mut has_acted = [false; 4];
    let length = random.random_range(2..=9);
    while calls.len() < length || waiting.iter().any(Option::is_some) {
        let client = random.random_range(0..4);
        now += [1, 1, 20, 130].choose(random).unwrap();
        match waiting[client] {
            None if calls.len() < length => {
                let request = *[Request::Push(1), Request::Push(2), Request::Pop, Request::Pop, Request::Clear]
                    .choose(random)
                    .unwrap();
                (waiting[client], has_acted[client]) = (Some(calls.len()), false);
                calls.push(Call { client, request, reply: 0, sent: now, read: 0 });
            }
            None => {}
            Some(call) if has_acted[client] => (calls[call].read, waiting[client]) = (now, None),
            Some(call) => (calls[call].reply, has_acted[client]) = (calls[call].request.apply(&mut items), true),
        }
    }
    if random.random_bool(0.7) {
        calls[random.random_range(0..length)].reply = random.random_range(0..=2);
    }
    calls
}

fn has_an_order(calls: &[Call], items: &[usize]) -> bool {
    calls.is_empty()
        || calls.iter().enumerate().any(|(index, call)| {
            let mut items = items.to_vec();
            let rest = [&calls[..index], &calls[index + 1..]].concat();
            rest.iter().all(|other| other.read > call.sent)
                && call.request.apply(&mut items) == call.reply
                && has_an_order(&rest, &items)
        })
}

#[test]
fn the_referee_agrees_with_a_search_of_all_orders() {
    let spec = spec(QUEUE);
    let mut linearizable = 0;
    for seed in 0..3000 {
        let calls = random_history(&mut Random::seed_from_u64(seed));
        let mut events: Vec<_> = calls.iter().flat_map(|call| [(call.sent, call), (call.read, call)]).collect();
        events.sort_by_key(|event| event.0);
        let mut model = model(&spec);
        let mut referee = Referee::new(&mut model, Policy::InputFair, Timeouts::default()).unwrap();
        let mut conforms = true;
        for &(at, call) in &events {
            let via = ConnectionId::new(call.client);
            let mut labels = Vec::new();
            let observation = if at == call.sent {
                let name = match call.request {
                    Request::Push(value) => format!("push?({value})"),
                    Request::Pop => "pop?".to_owned(),
                    Request::Clear => "clear?".to_owned(),
                };
                Observation::Sent(model.alphabet().parse(&format!("c{}.{name}", call.client)).unwrap())
            } else {
                model.alphabet().decode(via, Some(call.reply.to_string().as_bytes()), &mut labels);
                Observation::Received(via, &labels)
            };
            conforms = conforms && referee.observe(&mut model, ms(at), observation).unwrap() == Ruling::Conforms;
        }
        let end = ms(events[events.len() - 1].0 + 1000);
        conforms = conforms && referee.observe(&mut model, end, Observation::Lapse).unwrap() == Ruling::Conforms;
        assert_eq!(conforms, has_an_order(&calls, &[]), "seed {seed}: {calls:#?}");
        linearizable += u64::from(conforms);
    }
    assert!((1000..2500).contains(&linearizable), "{linearizable}");
}
