#![no_main]

use std::sync::LazyLock;

use joust_executor::{Framer, Framing, Length, Wire};
use libfuzzer_sys::arbitrary::{self, Arbitrary};
use regex::bytes::Regex;

static REPLY: LazyLock<Regex> = LazyLock::new(|| Regex::new(r"(?m)^(?<message>\d( .*)?)\r\n").unwrap());

static COUNT: LazyLock<Regex> = LazyLock::new(|| Regex::new(r"^\$(?<length>.*)").unwrap());

#[derive(Arbitrary, Debug)]
enum Kind {
    Lines,
    Delimiter(u8, Vec<u8>),
    Fixed(u8),
        Regex,
    Counted,
    ContentLength,
    Length { size: Option<u8>, offset: u8, little_endian: bool, adjust: i32 },
}

fn framing(kind: Kind) -> Framing {
    match kind {
        Kind::Lines => Framing::Lines,
        Kind::Counted => Framing::Counted(COUNT.clone().into()),
        Kind::ContentLength => Framing::ContentLength,
        Kind::Delimiter(first, rest) => Framing::Delimiter([vec![first], rest].concat()),
        Kind::Fixed(size) => Framing::Fixed(usize::from(size) + 1),
        Kind::Regex => Framing::Regex(REPLY.clone().into()),
        Kind::Length { size, offset, little_endian, adjust } => {
            let size = size.map(|size| usize::from(size % 8) + 1);
            Framing::Length(Length { size, offset: offset.into(), little_endian, adjust })
        }
    }
}

/// The messages, and then what is left.
fn cut(wire: &Wire, chunks: &[Vec<u8>]) -> Vec<Vec<u8>> {
    let mut framer = Framer::default();
    let mut messages = Vec::new();
    for chunk in chunks {
        framer.push(chunk);
        messages.extend(std::iter::from_fn(|| framer.next(wire)).map(Vec::from));
    }
    messages.push(framer.waiting().to_vec());
    messages
}

libfuzzer_sys::fuzz_target!(|input: (Kind, Vec<Vec<u8>>)| {
    let wire = Wire { framing: framing(input.0), ..Wire::default() };
    let whole = [input.1.concat()];
    assert_eq!(cut(&wire, &input.1), cut(&wire, &whole));
    let mut sent = Vec::new();
    if matches!(wire.framing, Framing::Length(_) | Framing::Fixed(_) | Framing::ContentLength) && wire.encode(&whole[0], &mut sent).is_ok() {
        assert_eq!(cut(&wire, &[sent]), [whole[0].clone(), Vec::new()]);
    }
});
