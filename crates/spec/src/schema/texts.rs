//! Text for a schema, by its format or else by the name of its field.

use joust_model::{
    Random, Strings, Style,
    api::{fields::has_word, markers},
};
use rand::{RngExt, seq::IndexedRandom};

use super::Flat;
use crate::data::strings::OfPattern;

/// The length of long text where there is no bound: past what a usual column holds.
const LONG: usize = 300;
const LONGEST: usize = 70_000;

/// The words in a field's name that stand for a format.
const FORMATS: [(&str, &[&str]); 13] = [
    ("email", &["email", "mail"]),
    ("uri", &["url", "uri", "website", "homepage", "link", "href", "callback"]),
    ("uuid", &["uuid", "guid"]),
    ("password", &["password", "passwd"]),
    ("color", &["color", "colour"]),
    ("phone", &["phone", "mobile", "telephone"]),
    ("date-time", &["at", "datetime", "timestamp", "deadline"]),
    ("date", &["date", "birthday"]),
    ("hostname", &["host", "hostname", "domain"]),
    ("timezone", &["timezone", "tz"]),
    ("currency", &["currency"]),
    ("country", &["country"]),
    ("language", &["language", "lang", "locale"]),
];

/// Hosts are under `.invalid` and addresses in the ranges for documentation, so a SUT that follows one reaches nobody.
fn formatted(format: &str, name: &str, random: &mut Random) -> Option<String> {
    let marker = markers::fresh(random);
    // An end comes after a start.
    let year = if has_word(name, &["end", "ends", "until", "to", "due", "expires", "out"]) { 2036 } else { 2035 };
    let year = if has_word(name, &["birth", "birthday", "born"]) { 1990 } else { year };
    let date = format!("{year}-{:02}-{:02}", random.random_range(1..=12), random.random_range(1..=28));
    let mut digits =
        |count| String::from_iter((0..count).map(|_| b"0123456789abcdef"[random.random_range(0..16)] as char));
    Some(match format.to_ascii_lowercase().as_str() {
        "email" | "idn-email" => format!("{marker}@example.com"),
        "uri" | "url" | "iri" | "uri-reference" => format!("https://joust.invalid/{marker}"),
        "hostname" | "idn-hostname" => format!("{marker}.invalid"),
        "uuid" | "uuid4" => format!("{}-{}-4{}-a{}-{}", digits(8), digits(4), digits(3), digits(3), digits(12)),
        "password" => format!("{marker}-Aa1!x"),
        "color" => format!("#{}", digits(6)),
        "date-time" | "datetime" => format!("{date}T12:00:00Z"),
        "date" => date,
        "time" => format!("{:02}:30:00", random.random_range(0..24)),
        "duration" => format!("PT{}M", random.random_range(1..60)),
        "decimal" | "double" | "float" => format!("{}.25", random.random_range(2..100)),
        "int32" | "int64" => random.random_range(2..100).to_string(),
        "phone" => format!("+120255501{:02}", random.random_range(0..100)),
        "ipv4" => format!("192.0.2.{}", random.random_range(1..255)),
        "ipv6" => format!("2001:db8::{:x}", random.random_range(1..0xffff)),
        "timezone" => "Europe/Paris".to_owned(),
        "currency" => "EUR".to_owned(),
        "country" => "NL".to_owned(),
        "language" => "en".to_owned(),
        _ => return None,
    })
}

/// A marker, made as long as this. If it has to be shorter, it is only letters.
fn of_length(length: usize, random: &mut Random) -> String {
    let marker = markers::fresh(random);
    match markers::LENGTH.checked_sub(length) {
        Some(excess) => marker[excess..].to_owned(),
        None => marker + &"x".repeat(length.min(LONGEST) - markers::LENGTH),
    }
}

/// The likeliest come first. The caller takes the first that the schema allows, or for `Invalid` forbids.
pub(super) fn candidates(flat: &Flat, name: &str, style: Style, random: &mut Random) -> Vec<String> {
    let least = flat.size("minLength").unwrap_or(0);
    let most = flat.size("maxLength");
    let word = of_length(markers::LENGTH.max(least).min(most.unwrap_or(usize::MAX)), random);
    let declared = flat.text("format").and_then(|format| formatted(format, name, random));
    let guessed = FORMATS.iter().find(|own| has_word(name, own.1)).and_then(|own| formatted(own.0, name, random));
    let mut found = match style {
        Style::Plain | Style::Least if declared.is_some() => Vec::from_iter(declared),
        Style::Plain => guessed.into_iter().chain([word.to_lowercase(), word.to_uppercase()]).collect(),
        Style::Least => vec![word.to_lowercase(), word.to_uppercase()],
        Style::Invalid => {
            return Vec::from_iter(most.filter(|&most| most < LONGEST).map(|most| of_length(most + 1, random)));
        }
        _ if declared.is_some() => return Vec::new(),
        Style::Falsy => return vec![String::new()],
        Style::Edge => {
            let length = if least > 0 && random.random_ratio(1, 3) { least } else { most.unwrap_or(LONG) };
            vec![of_length(length, random)]
        }
        Style::Untidy => {
            let untidy = [
                format!("Z{}", word.get(1..).unwrap_or_default()),
                format!(" {word} "),
                format!("{word} and more"),
                format!("{word}-é日本😀"),
                format!("{word}'\"<&>%\\"),
            ];
            return Vec::from_iter(untidy.choose(random).cloned());
        }
        Style::Example | Style::Null => return Vec::new(),
    };
    found.extend(flat.text("pattern").and_then(|pattern| OfPattern::new(pattern).ok()).map(|own| own.draw(random)));
    found
}
