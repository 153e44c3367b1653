use joust_model::Value;

use super::*;

fn bound(source: &str, scope: &[&str]) -> Expr {
    let mut definitions = Definitions::default();
    definitions.add("above(items, limit)", "items.filter(x, x > limit)".to_owned()).unwrap();
    definitions.add("twelve", "three * 4".to_owned()).unwrap();
    definitions.add("three", "3".to_owned()).unwrap();
    definitions.resolve().unwrap();
    let scope: Vec<_> = scope.iter().map(|name| name.to_string()).collect();
    definitions
        .parse(source, 1)
        .and_then(|parsed| parsed.bind(&scope))
        .unwrap_or_else(|problem| panic!("{source}: {problem:?}"))
}

/// What the `cel` crate's own evaluator makes of it.
fn reference(source: &str) -> Option<bool> {
    let mut env = cel::Env::stdlib().with_optional_support(true);
    env.add_extension(cel::extensions::strings).unwrap();
    env.add_extension(cel::extensions::lists).unwrap();
    let ast = env.parser().enable_optional_syntax(true).parse(source).unwrap();
    cel::Context::with_env(env.into()).resolve(&ast).ok().map(|value| value == cel::Value::Bool(true))
}

#[test]
fn standard_cel_means_what_it_does_in_the_cel_crate() {
    let cases = "7 / -2 == -3; -7 % 2 == -1; 1 / 0 == 1; 1 / 0 == 1 || true; 1 / 0 == 1 && false; 1 / 0 == 1 && true
        5.0 == 5; 2 < 2.5; 'a' < 'b'; 'a' < 1; size('né') == 2; size(b'\\xff') == 1; [1, 2][2] == 0; {'a': 1}.b == 1
        has({'a': 1}.a); {1: 2}[?3].orValue(4) == 4; {'a': {'b': 1}}[?'x'].b.hasValue(); [?{1: 2}[?1], ?{1: 2}[?0]] == [2]
        [0, 1].all(x, 1 / x == 0); [0, 1].exists(x, 1 / x == 1); [1, 1].exists_one(x, x == 1); [1, 2].map(x, x > 1, x * 2) == [4]
        [3, 1].sortBy(x, -x) == [3, 1]; {'a': 1}.filter(k, k == 'a') == ['a']; 'a,b,c'.split(',', 2) == ['a', 'b,c']
        'ab'.split('') == ['a', 'b']; 'héllo'.indexOf('l') == 2; 'hello'.lastIndexOf('l', 2) == 2; 'abc'.charAt(3) == ''
        'abc'.substring(1, 4) == ''; ' a '.trim().upperAscii() == 'A'; ['a', 'b'].join('-') == 'a-b'; [1, 2].slice(2, 1) == []
        [[1], [[2]]].flatten() == [1, [2]]; [2, 1, 2].distinct().sort() == [1, 2]; int('12') + int(2.9) == 14; int('x') == 0
        string(1.5) == '1.5'; string(2.0) == '2'; double('2') == 2.0; bool('true'); type(1) == int; type('') == int
        'abc'.matches('^a.c$'); 1 in {1: 2}; null == null; (true ? 1 : 1 / 0) == 1";
    for source in cases.split([';', '\n']).map(str::trim) {
        assert_eq!(bound(source, &[]).holds(&[]).ok(), reference(source), "{source}");
    }
}

#[test]
fn the_additions_to_cel() {
    let cases = "min(3, 1, 2) == 1; max([1, 2.5]) == 2.5; sum([1, 2, 3]) == 6; abs(-4) == 4; 1 + 0.5 == 1.5; byteSize('né') == 3
        base64('hi') == 'aGk='; fromBase64('aGk=') == 'hi'; hex('hi') == '6869'; fromHex('ff') == b'\\xff'; hex(255) == 'ff'
        {1: 2, 3: 4}.transformMap(k, v, k > 1, v + 1) == {3: 5}; {1: 2}.values() == [2]; {1: 2}.all(k, v, v > k)
        18446744073709551615u + 1 == int('18446744073709551616'); int('100000000000000000001') != int(1e20)
        !(0.0 / 0.0 > 1.0 || 0.0 / 0.0 <= 1.0); !contains([0.0 / 0.0], 0.0 / 0.0); {1: 0.0 / 0.0} != {1: 0.0 / 0.0}
        {1: 2, 3: 4} + {3: 5, 6: 7} == {1: 2, 3: 5, 6: 7}
        18446744073709551614u + 1 == 18446744073709551615u; twelve == 12; [1, 2].map(x, above([1, 2, 3], x)) == [[2, 3], [3]]";
    for source in cases.split([';', '\n']).map(str::trim) {
        assert_eq!(bound(source, &[]).holds(&[]), Ok(true), "{source}");
    }
}

#[test]
fn an_expression_is_shown_as_it_reads() {
    for source in
        ["data == jobs[id].body", "!(id in jobs) || (id - 1) * 2 > size(data)", "jobs.exists(x, x.startsWith('a'))"]
    {
        assert_eq!(bound(source, &["jobs", "id", "data"]).tree.to_string(), source);
    }
}

#[test]
fn the_distance_falls_on_the_way_to_a_guard() {
    let guard = bound("n >= 1000000 && n % 2 == 0", &["n"]);
    let distances = [0, 2, 999_998, 1_000_000].map(|n| guard.distance(&[Value::Int(n)], &mut Vec::new()));
    assert!(distances.is_sorted_by(|a, b| a > b) && distances[3] == 0.0, "{distances:?}");
}

#[test]
fn the_solutions_of_a_guard_are_listed() {
    let guard = bound("id in jobs && [data, 1] == [jobs[id], 1]", &["jobs", "id", "data"]);
    let solve = |jobs| witness::witnesses([&guard.tree], &[jobs], vec![None, None]);
    let found = solve(Value::map([(Value::Int(7), Value::text("x"))]));
    assert!(found.is_exhaustive && found.found == [[Some(Value::Int(7)), Some(Value::text("x"))]]);
    assert!(solve(Value::map([])).found.is_empty());
}
