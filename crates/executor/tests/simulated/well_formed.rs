//! Specifications with a well-formed expression wherever one can stand, and all that Joust does with them.
//!
//! Any bytes stand for one, so a seeded test and the fuzz target `expressions` share this file.

use std::time::Duration;

use joust_executor::{Cause, Header, Limits, Pace, Reset, Run, Settings, Simulated, Summary, Verdict, Wire};
use joust_model::Suspension;
use joust_spec::{Spec, lint};

// In a form, `§i` stands for an expression of a type: integer, text, boolean, list, map or any.
// `§x` does for a part of a macro, in which `x` is bound.
const INTEGERS: &str = "§i + §i;§i - §i;§i * §i;§i / 2;§i % 3;-§i;size(§l);size(§m);size(§t);min(§i, §i);max(§l + [0]);\
    sum(§l);abs(§i);int(§i);§t.indexOf(§t);§m[?§t].orValue(§i);§l[?§i].orValue(0);§b ? §i : §i;byteSize(§t);twice(§i);\
    §l[§i];§m.a;§i / §i;double(§i);uint(§i)";
const TEXTS: &str = "§t + §t;string(§i);json(§a);base64(§t);hex(§i);§t.upperAscii();§t.trim();§t.reverse();§b ? §t : §t;\
    §t.charAt(0);§t.substring(§i);§t.split(§t).join(§t);string(fromHex(hex(§t)));string(type(§a))";
const BOOLEANS: &str = "§i < §i;§i >= §i;§a == §a;§a != §a;§i == §i;§t == §t;§l == §l;§m == §m;§b && §b;§b || §b;!§b;\
    §i in §l;§t in §m;has(§m.a);§l.all(x, §x > §i);§l.exists(x, §x == §i);§l.exists_one(x, §x != §i);\
    §m.all(x, y, y <= §i);§m.exists(x, x == §t);§t.contains(§t);§t.startsWith(§t);§t.matches('^a+$');§t.matches(§t);\
    §m[?§t].hasValue();§b ? §b : §b;[§i, §t] == [§i, §t];{'a': §i} == §m";
const LISTS: &str = "[§i];[§i, §i];§l + §l;§l.map(x, §x);§l.filter(x, §x > §i);§l.map(x, §b, §x);§l.sort();§l.distinct();\
    §l.reverse();[§l, §l].flatten();§m.values();§l.sortBy(x, §x);[?§m[?§t]];§l.slice(0, §i);§b ? §l : §l";
const MAPS: &str = "{§t: §i};§m + §m;§m.transformMap(x, y, y + §i);§m.transformMap(x, y, y > §i, y);§b ? §m : §m";
const IN_MACRO: &str = "x;x + §i;x * x;§l[?x].orValue(x);§l.exists(x, x > 0) ? x : §i";

const CONSTANTS: [&str; 5] = [
    "0;1;2;-1;7;0.5;9223372036854775807;18446744073709551615u;1e308;0.0 / 0.0",
    "'';'a';'b';'é';'(';b'\\xff'",
    "true;false",
    "[];[1, 2]",
    "{};{'a': 1}",
];
const TYPES: &str = "itblm";

/// The names of each type that an expression may use, in the order of `TYPES`.
type Names = [&'static str; 5];
const STATE: Names = ["n", "word", "n > 0", "numbers", "table"];
const INPUT: Names = ["n;p", "word;key", "p > 1", "numbers", "table"];
const REPLY: Names = ["n;p;count;count", "key;name;name", "flag", "numbers;items;items", "table;entries;entries"];

struct Choices<'a>(std::slice::Iter<'a, u8>);

impl Choices<'_> {
    fn below(&mut self, bound: usize) -> usize {
        self.0.next().map_or(0, |&byte| usize::from(byte) % bound)
    }

    fn among<'t>(&mut self, options: &'t str) -> &'t str {
        let options: Vec<_> = options.split(';').collect();
        options[self.below(options.len())]
    }

    /// Now and then it has another type than is asked for.
    fn expression(&mut self, wanted: char, names: Names, depth: usize) -> String {
        let is_stray = self.below(64) == 63;
        let kind = match TYPES.find(wanted) {
            Some(kind) if !is_stray => kind,
            _ => self.below(TYPES.len()),
        };
        let form = match self.below(if depth == 0 { 3 } else { 6 }) {
            0 | 1 => self.among(names[kind]),
            2 => self.among(CONSTANTS[kind]),
            _ => self.among([INTEGERS, TEXTS, BOOLEANS, LISTS, MAPS][kind]),
        };
        format!("({})", self.filled(form, names, depth.saturating_sub(1)))
    }

    fn filled(&mut self, form: &str, names: Names, depth: usize) -> String {
        let mut pieces = form.split('§');
        let mut text = pieces.next().unwrap_or_default().to_owned();
        for piece in pieces {
            let (wanted, rest) = piece.split_at(1);
            text += &match wanted.chars().next().unwrap_or_default() {
                'x' => {
                    let form = self.among(IN_MACRO);
                    format!("({})", self.filled(form, names, 0))
                }
                wanted => self.expression(wanted, names, depth),
            };
            text += rest;
        }
        text
    }

    /// One of some forms, as it stands between double quotes in YAML.
    fn part(&mut self, forms: &str, names: Names) -> String {
        let form = self.among(forms);
        let depth = self.below(4);
        self.filled(form, names, depth).replace('\\', "\\\\")
    }
}

pub(crate) fn specification(bytes: &[u8]) -> String {
    let choices = &mut Choices(bytes.iter());
    let clients = choices.among("1;1;2");
    let types = choices.among("{};{count: int, name: string, flag: bool, items: list, entries: map}");
    let reply_guard =
        choices.part("§b;count == §i && §b;items == §l || §b;entries == §m && name == §t;!flag && §b", REPLY);
    let change = choices.part(
        "n: \"§i\";word: \"§t\";numbers: \"§l\";table: \"§m\";\"table[§t]\": \"§i\";\"deep[§t][§i]\": \"§a\"",
        INPUT,
    );
    let kept = choices.part("n: \"§i\";numbers: \"§l\";\"table[§t]\": \"§i\"", REPLY);
    let guard = choices.part("true;§b", INPUT);
    let hole = choices.part("p;§a", INPUT);
    let domain = choices.part("[1];§l;§m", STATE);
    let argument = choices.part("n;§i", STATE);
    let hidden = choices.part("false;§b", STATE);
    let timer = choices.part("cancel: lease;start: {\"lease[§t]\": \"§i\"}", INPUT);
    format!(
        r#"clients: {clients}
vars: {{n: 1, word: ab, numbers: [1, 2], table: {{a: 1, b: 2}}, deep: {{}}}}
define: {{twice(v): v + v}}
params: {{p: 0..3, key: [a, b]}}
inputs:
  put: {{json: {{op: put, p: "{{{{p}}}}", key: "{{{{key}}}}", more: "{{{{ {hole} }}}}"}}}}
  get: {{send: "get {{{{p}}}} {{{{key}}}}"}}
  pick: {{send: "pick {{{{item}}}}", params: {{item: {{from: "{domain}"}}}}}}
outputs:
  got: {{json: {{count: $.c, name: $.n, flag: $.f, items: $.i, entries: $.e}}, params: {types}}}
  number: {{json: {{value: $.value}}}}
initial: up
states:
  up:
    put?:
      - {{if: "{guard}", reply: ok!, do: {{{change}}}, {timer}}}
      - {{if: else, reply: no!}}
    get?: {{reply: {{got!: "{reply_guard}"}}, do: {{{kept}}}}}
    pick?: {{reply: "number!({argument})"}}
    tau: {{if: "n > 0 && {hidden}", do: {{n: 0}}}}
    timeout lease[name]: {{do: {{"table[name]": null}}}}
"#
    )
}

/// How far a specification got.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Outcome {
    Refused,
    /// An expression failed, or the simulation found no message for a reply.
    Stopped,
    Passed,
}

/// Also tells whether the simulation did all that it was asked.
async fn play(spec: &Spec, system: &Spec) -> (Summary, bool) {
    let limits = Limits { steps: Some(40), time: None, shrink: Duration::from_secs(2), ..Limits::default() };
    let settings = Settings { limits, reset: vec![Reset::Restart], ..Settings::default() };
    let pace = Pace { delay: Duration::ZERO, think: Duration::from_millis(5), silence: Duration::from_millis(90) };
    let mut sut = Simulated::new(Suspension::new(system.sampled_model()), Wire::default(), pace, 0);
    let run = Run::new(Header::new(spec.outline(), &settings), settings, Box::new(()));
    let summary = run.finish([run.job(0, Suspension::new(spec.sampled_model()), &mut sut).await]).summary;
    if let Some(trouble) = &summary.trouble {
        assert_ne!(trouble.cause, Cause::Internal, "{}", trouble.reason);
    }
    (summary, sut.error().is_none() && sut.take_puzzles().is_empty())
}

/// Does what `check`, `run`, `simulate` and `mutate` do. Nothing may panic, and a specification conforms to itself.
pub(crate) async fn exercise(yaml: &str) -> Outcome {
    let Ok(spec) = Spec::from_yaml(yaml) else { return Outcome::Refused };
    _ = lint(&spec, 20);
    let (summary, is_played) = play(&spec, &spec).await;
    if is_played && let Some(failure) = &summary.failure {
        panic!("a false alarm at {}", failure.steps.iter().map(|step| &*step.label).collect::<Vec<_>>().join(" "));
    }
    let mutations = spec.mutations();
    for mutation in mutations.iter().step_by(mutations.len() / 2 + 1) {
        play(&spec, &spec.mutated(mutation)).await;
    }
    if summary.verdict == Verdict::Pass { Outcome::Passed } else { Outcome::Stopped }
}
