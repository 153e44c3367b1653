//! Sets of strings for parameters: by a regular expression, or by a length and an alphabet.

use joust_model::{Random, Strings};
use rand::{RngExt, seq::IndexedRandom};
use regex::Regex;
use regex_syntax::hir::{Class, Hir, HirKind};

use super::sample;

/// How far past its least a repetition with no upper bound goes.
const OPEN_ENDED: u32 = 40;
pub(crate) const MAX_LENGTH: u32 = 1 << 20;

/// Often an end, often short, and now and then next to a power of two, where buffers end.
fn length(least: u32, most: u32, random: &mut Random) -> u32 {
    let length = match random.random_range(0..8) {
        0 => least,
        1 => most,
        2 => (1 << random.random_range(0..=most.max(1).ilog2().min(30))) + random.random_range(0..3) - 1,
        3 | 4 => random.random_range(least..=most),
        _ => least.saturating_add(random.random_range(0..4)),
    };
    length.clamp(least, most)
}

#[derive(Debug)]
pub(crate) struct OfAlphabet {
    /// Not empty.
    pub letters: Vec<char>,
    pub least: u32,
    pub most: u32,
}

impl Strings for OfAlphabet {
    fn draw(&self, random: &mut Random) -> String {
        (0..length(self.least, self.most, random)).filter_map(|_| self.letters.choose(random)).collect()
    }

    fn contains(&self, text: &str) -> bool {
        (self.least as usize..=self.most as usize).contains(&text.chars().count())
            && text.chars().all(|c| self.letters.contains(&c))
    }

    fn simplest(&self) -> String {
        self.letters[0].to_string().repeat(self.least as usize)
    }
}

#[derive(Debug)]
pub(crate) struct OfPattern {
    whole: Regex,
    hir: Hir,
}

impl OfPattern {
    pub(crate) fn new(pattern: &str) -> Result<Self, regex::Error> {
        Regex::new(pattern)?;
        let hir = sample::parse(pattern).unwrap_or_else(Hir::fail);
        Ok(Self { whole: Regex::new(&format!(r"\A(?:{hir})\z"))?, hir })
    }
}

impl Strings for OfPattern {
    fn draw(&self, random: &mut Random) -> String {
        const DRAWS: usize = 20;
        let drawn = (0..DRAWS).map(|_| {
            let mut text = String::new();
            write(&self.hir, random, &mut text);
            text
        });
        drawn.into_iter().find(|text| self.contains(text)).unwrap_or_else(|| self.simplest())
    }

    fn contains(&self, text: &str) -> bool {
        self.whole.is_match(text)
    }

    fn simplest(&self) -> String {
        String::from_utf8_lossy(&sample::sample(&self.hir, 0, &|_| None)).into_owned()
    }
}

fn write(hir: &Hir, random: &mut Random, out: &mut String) {
    match hir.kind() {
        _ if out.len() > MAX_LENGTH as usize => {}
        HirKind::Empty | HirKind::Look(_) => {}
        HirKind::Literal(literal) => *out += &String::from_utf8_lossy(&literal.0),
        HirKind::Class(class) => out.extend(letter(class, random)),
        HirKind::Repetition(repeat) => {
            let most = repeat.max.unwrap_or(repeat.min.saturating_add(OPEN_ENDED));
            (0..length(repeat.min, most, random)).for_each(|_| write(&repeat.sub, random, out));
        }
        HirKind::Capture(group) => write(&group.sub, random, out),
        HirKind::Concat(parts) => parts.iter().for_each(|part| write(part, random, out)),
        HirKind::Alternation(choices) => {
            choices.choose(random).into_iter().for_each(|choice| write(choice, random, out))
        }
    }
}

/// Of a class as wide as `.` or `\d`, only printable ASCII is meant; a short list of characters is meant whole.
fn letter(class: &Class, random: &mut Random) -> Option<char> {
    const SHORT: u32 = 300;
    let ranges: Vec<(u32, u32)> = match class {
        Class::Unicode(class) => class.iter().map(|range| (range.start().into(), range.end().into())).collect(),
        Class::Bytes(class) => class.iter().map(|range| (range.start().into(), range.end().into())).collect(),
    };
    let printable: Vec<_> =
        ranges.iter().map(|range| (range.0.max(0x20), range.1.min(0x7e))).filter(|range| range.0 <= range.1).collect();
    let size = |ranges: &[(u32, u32)]| ranges.iter().map(|range| range.1 - range.0 + 1).sum::<u32>();
    let ranges = if size(&ranges) > SHORT && !printable.is_empty() { printable } else { ranges };
    let rank = random.random_range(0..size(&ranges).max(1));
    ranges.iter().flat_map(|range| range.0..=range.1).nth(rank as usize).and_then(char::from_u32)
}
