use joust_model::{Comparison, Path, PathStep, Tolerance, Value, resp};

use super::{
    aliases::{Aliases, Argument},
    diff::{Differ, Sort},
};
use crate::{
    protocol::Protocol,
    reply::{Reaction, Reply},
};

/// A reply in RESP, with `|` for each line end.
fn reply(bytes: &str) -> Reaction {
    let message = bytes.replace('|', "\r\n");
    let value = resp::value(message.as_bytes()).unwrap();
    Reaction::Reply(Reply { protocol: Protocol::Resp, message: message.into(), status: None, value })
}

fn places(rules: &Comparison, sut: &str, reference: &str) -> Vec<(String, Sort)> {
    let addresses = [["80".to_owned(), "81".to_owned()]];
    let differ = Differ { rules, are_aliases: &|_, _| false, has_any_order: &|_| false, addresses: &addresses };
    let judged = differ.reactions(&reply(sut), &reply(reference)).into_iter().filter(|own| !own.is_ignored);
    judged.map(|mismatch| (mismatch.place.to_string(), mismatch.sort)).collect()
}

#[test]
fn a_difference_is_found_at_its_own_place() {
    for (sut, reference, place, sort) in [
        ("*2|:1|*2|:2|:3", "*2|:1|*2|:2|:4", "$[1][1]", Sort::Value),
        ("*2|:1|:2", "*2|:2|:1", "$", Sort::Order),
        ("*2|:1|:1", "*2|:1|:2", "$[1]", Sort::Value),
        ("*0", "*-1", "$", Sort::Shape),
        (":1", "+1", "$", Sort::Shape),
        ("%2|+a|:1|+b|:2", "%2|+b|:3|+a|:1", "$.b", Sort::Value),
        ("+a b c", "+a x c", "$[1]", Sort::Value),
        ("+port 800", "+port 810", "$[1]", Sort::Value),
        ("+OK", "$2|OK", "the encoding", Sort::Shape),
    ] {
        assert_eq!(places(&Comparison::default(), sut, reference), [(place.to_owned(), sort)], "{sut} {reference}");
    }
}

#[test]
fn the_order_of_maps_and_sets_and_each_side_s_address_are_no_difference() {
    for (sut, reference) in [("%2|+a|:1|+b|:2", "%2|+b|:2|+a|:1"), ("~2|:1|:2", "~2|:2|:1"), ("+port 80", "+port 81")] {
        assert_eq!(places(&Comparison::default(), sut, reference), [], "{sut}");
    }
}

#[test]
fn a_rule_accepts_no_more_than_it_says() {
    let unordered = Comparison { unordered: vec![Path::default()], ..Comparison::default() };
    assert_eq!(places(&unordered, "*3|:1|:2|:3", "*3|:3|:1|:2"), []);
    assert_eq!(places(&unordered, "*3|:1|:1|:2", "*3|:2|:2|:1").len(), 1);
    let ignored = Comparison { ignored: vec![Path(vec![PathStep::Index(0)])], ..Comparison::default() };
    assert_eq!(places(&ignored, "*2|:1|:2", "*2|:5|:6"), [("$[1]".to_owned(), Sort::Value)]);
    let near = Comparison { tolerance: Some(Tolerance::Absolute(1.0)), ..Comparison::default() };
    assert_eq!(places(&near, "*2|:1|:2", "*2|:2|:9"), [("$[1]".to_owned(), Sort::Value)]);
}

#[test]
fn an_id_is_translated_and_a_like_number_is_not() {
    let mut aliases = Aliases::default();
    aliases.add(&Value::Int(1), &Value::Int(7), Some("id".into()));
    let translated = |value, argument| aliases.translate(&value, argument);
    assert_eq!(translated(Value::Int(1), Argument::Own("id")), Some(Value::Int(7)));
    assert_eq!(translated(Value::text("/posts/1"), Argument::FromReply), Some(Value::text("/posts/7")));
    assert_eq!(translated(Value::Int(1), Argument::Own("amount")), None);
    // The SUT has given out no 7, so the reference must not be asked for its own.
    assert_eq!(translated(Value::Int(7), Argument::Own("id")), Some(Value::Int(1)));
}
