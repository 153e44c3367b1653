//! What a run shows, and that text stays text in it.

use crate::sandbox::Sandbox;

const HOSTILE: &str = r#"name: "<b>&\"x\"]]>\e[31m"
initial: "</svg><script>alert(1)</script>"
states:
  "</svg><script>alert(1)</script>":
    "a\"]; evil -> x [\\N$(touch pwned)?": {reply: "<img src=x>\e[2J!"}
"#;

/// The SUT answers with markup and escape codes, on both of its streams.
fn hostile() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("hostile.yaml", HOSTILE);
    sandbox.write(
        "sut.sh",
        r"read -r x; printf '<script>\033]0;x\007\302\233\n' >&2; printf '<script>\033[2J\302\233&]]>\n'; cat",
    );
    let ran = sandbox
        .run("joust run --spec hostile.yaml --trace -vv --log run.jsonl --html a.html --junit a.xml -- sh sut.sh");
    ran.exits(1).never_says("\x1b").never_says("\x07").never_says("\u{9b}").says(r"\u{1b}[2J");
    sandbox
}

#[test]
fn text_stays_text() {
    let sandbox = hostile();
    let page = sandbox.read("a.html");
    assert!(
        !page.contains("<script")
            && !page.contains("<img")
            && !page.contains('\x1b')
            && page.contains("&lt;script&gt;")
    );
    let check = "import xml.etree.ElementTree as x; r = x.parse('a.xml').getroot(); print(r.get('failures'), r.find('*/*/failure').text)";
    sandbox.run(&format!("python3 -c \"{check}\"")).exits(0).says("1 Failure").says("&]]>");
    for line in [
        "check",
        "graph",
        "graph --format mermaid",
        "generate",
        "mutate --mutants 1",
        "solve --reach '</svg><script>alert(1)</script>'",
    ] {
        sandbox.run(&format!("joust {line} hostile.yaml")).exits(0).never_says("\x1b");
    }
    sandbox.run("joust graph --format mermaid hostile.yaml").never_says("<script").never_says("\"]");
    sandbox.run("joust report run.jsonl --json").exits(1).never_says("\u{9b}");
    assert!(!sandbox.path("pwned").exists());
}

#[test]
#[ignore = "needs Graphviz"]
fn graphviz_reads_each_drawing_as_it_is_meant() {
    let sandbox = hostile();
    let nodes = |line: &str| {
        sandbox.shell(&format!("joust {line} > a.dot && dot -Tplain a.dot | grep -c ^node")).exits(0).stdout
    };
    assert_eq!(nodes("graph hostile.yaml"), "2\n");
    assert_eq!(nodes("graph specs/printer.yaml --reach q4"), "9\n");
    assert_eq!(nodes("generate specs/printer.yaml --reach q4 --format dot"), "5\n");
}

#[test]
fn junit_tells_each_verdict() {
    let sandbox = Sandbox::new();
    for (rest, expected) in [
        ("-- python3 counter.py", "1 0 0 ['system-out']"),
        ("-- python3 counter.py bug", "1 1 0 ['failure', 'system-out']"),
        ("--steps 1 --reach c3 -- python3 counter.py", "1 0 0 ['skipped', 'system-out']"),
        ("-- no-such-program", "1 0 1 ['error', 'system-out']"),
    ] {
        sandbox.run(&format!("joust run --spec counter.yaml --junit reports/a.xml {rest}"));
        let check = "import xml.etree.ElementTree as x; s = x.parse('reports/a.xml').find('testsuite')\n\
                     print(s.get('tests'), s.get('failures'), s.get('errors'), [e.tag for e in s.find('testcase')])";
        sandbox.run(&format!("python3 -c \"{check}\"")).says(expected);
        let report = sandbox.read("reports/a.xml");
        let root = report.split('<').find(|tag| tag.starts_with("testsuites")).unwrap();
        assert!(!root.contains("skipped"), "Jenkins refuses {root}");
    }
}

#[test]
fn a_report_from_the_log_is_the_runs_own() {
    let sandbox = Sandbox::new();
    let ran = sandbox
        .run("joust run --spec counter.yaml --json --log run.jsonl --html a.html -- python3 counter.py bug")
        .exits(1);
    assert_eq!(sandbox.run("joust report run.jsonl --json --html b.html").exits(1).json(), ran.json());
    assert_eq!(sandbox.read("a.html"), sandbox.read("b.html"));
}

#[test]
fn a_terminal_gets_colour_and_progress_unless_no_color_is_set() {
    let sandbox = Sandbox::new();
    let in_terminal = |environment: &str| {
        let spawn = "import pty; pty.spawn('joust run --spec counter.yaml --time 500ms -- python3 counter.py'.split())";
        sandbox.run(&format!("env TERM=xterm {environment} python3 -c \"{spawn}\"")).says("PASS")
    };
    in_terminal("").says("\x1b[32mPASS").says(" a second; ");
    in_terminal("NO_COLOR=1").never_says("\x1b[32m").never_says("\x1b[1m");
}

/// Chromium measures the page from another one, since the report itself runs no script.
fn measure(sandbox: &Sandbox, page: &str, expression: &str) -> String {
    let script = format!(
        "const d = f.contentDocument, all = s => [...d.querySelectorAll(s)]; document.title = 'got ' + ({expression})"
    );
    sandbox.write("probe.html", format!("<iframe id=f src={page} width=1200 height=800 onload=\"{script}\"></iframe>"));
    let flags = "--headless --disable-gpu --no-first-run --disable-background-networking --disable-component-update --disable-sync";
    let root = "$([ $(id -u) = 0 ] && echo --no-sandbox)";
    let line =
        format!("chromium {flags} {root} --user-data-dir=profile --allow-file-access-from-files --dump-dom probe.html");
    let dom = sandbox.shell(&line).exits(0).says("<title>got ").stdout;
    dom.split("<title>got ").nth(1).unwrap().split("</title>").next().unwrap().to_owned()
}

#[test]
#[ignore = "needs Chromium"]
fn the_page_shows_the_verdict_first_and_crossing_messages_cross() {
    let sandbox = hostile();
    assert_eq!(
        measure(&sandbox, "a.html", "[all('script, img, b, [src], [href]').length, d.body.innerText.slice(0, 4)]"),
        "0,FAIL"
    );
    // The song is written before `quit` is read, and the second one comes far too late.
    sandbox.write("cross.yaml", "initial: a\nstates: {a: {song!: a, quit?: b}, b: {}}");
    sandbox.write("sut.sh", "read x; echo song; sleep 1; echo song; cat");
    sandbox.write("joust.yaml", "spec: cross.yaml\nsut: {command: [sh, sut.sh]}\ntimeouts: {race: 700ms, quiescence: 3s}\nobjective: {reach: b}");
    sandbox.run("joust run --no-shrink --html cross.html").exits(1);
    let crosses = "(([i, o]) => [i.getPointAtLength(0).y < o.getPointAtLength(1e4).y, i.getPointAtLength(1e4).y > o.getPointAtLength(0).y])(all('.arrow'))";
    assert_eq!(measure(&sandbox, "cross.html", crosses), "true,true");
}

#[test]
#[ignore = "needs Chromium"]
fn the_page_stays_small_at_a_thousand_states() {
    let sandbox = Sandbox::new();
    let state = |n: usize| {
        format!("  s{n}: {{a?: {{reply: a!, to: s{}}}, b?: {{reply: b!, to: s{}}}}}\n", (n + 1) % 1000, n * 7 % 1000)
    };
    sandbox.write("big.yaml", format!("initial: s0\nstates:\n{}", (0..1000).map(state).collect::<String>()));
    sandbox.run("joust run --spec big.yaml --steps 2000 --html big.html -- cat").exits(0);
    assert!(sandbox.read("big.html").len() < 500_000);
    let facts = "[all('circle').length, d.body.scrollHeight < 3000, d.documentElement.scrollWidth <= 1200]";
    assert_eq!(measure(&sandbox, "big.html", facts), "1000,true,true");
}
