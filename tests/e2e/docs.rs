//! The examples of the manual work as they are printed. `docs/architecture.md` tells the conventions.

use std::fs;

use regex::Regex;

use crate::sandbox::{Sandbox, in_parallel, repository};

const NEEDS_REDIS: &str = "docs/tutorial-redis.md";

pub(crate) fn pages() -> Vec<String> {
    let names = fs::read_dir(repository("docs")).unwrap().map(|entry| entry.unwrap().file_name());
    let pages = names.map(|name| format!("docs/{}", name.display())).filter(|name| name.ends_with(".md"));
    pages.chain(["README.md".to_owned()]).collect()
}

/// Timings and counts differ from run to run, and with them the alignment.
fn without_figures(text: &str) -> String {
    let figures = Regex::new(r"\b\d+(\.\d+)?(µs|ms|s)?\b").unwrap();
    figures.replace_all(text, "0").split_whitespace().collect::<Vec<_>>().join(" ")
}

/// Gives the number of commands that were run.
fn follow(page: &str) -> usize {
    let sandbox = Sandbox::new();
    let text = fs::read_to_string(repository(page)).unwrap();
    let mut commands = 0;
    let blocks = Regex::new(r"(?ms)^(?:<!-- file: (\S+) -->\n)?```(\w*)\n(.*?)^```$").unwrap();
    for block in blocks.captures_iter(&text) {
        if let Some(file) = block.get(1) {
            sandbox.write(file.as_str(), &block[3]);
        }
        for example in format!("\n{}", &block[3]).split("\n$ ").skip(1).filter(|_| &block[2] == "console") {
            let mut lines = example.lines();
            let line = lines.next().unwrap();
            let (command, code) = line.split_once("# exit ").unwrap_or((line, "0"));
            let ran = sandbox.shell(command).exits(code.parse().unwrap());
            let mut printed = ran.stdout.lines().chain(ran.stderr.lines()).map(without_figures);
            for shown in lines.map(without_figures).filter(|shown| !["", "…"].contains(&shown.as_str())) {
                assert!(printed.any(|line| line == shown), "{page} shows `{shown}`, but {ran}");
            }
            commands += 1;
        }
    }
    assert_eq!(commands, text.lines().filter(|line| line.starts_with("$ ")).count(), "{page}");
    commands
}

#[test]
fn the_examples_run() {
    let pages: Vec<_> = pages().into_iter().filter(|page| page != NEEDS_REDIS).collect();
    in_parallel(pages.len(), 2, |index| _ = follow(&pages[index]));
}

#[test]
#[ignore = "needs redis-server"]
fn the_tutorial_runs() {
    assert!(follow(NEEDS_REDIS) > 0);
}

#[test]
fn the_library_example_is_the_one_that_is_tested() {
    assert!(include_str!("../../docs/library.md").contains(include_str!("library.rs")));
}

#[test]
fn links_lead_somewhere() {
    let links = Regex::new(r"\]\(([^)#:]*)(?:#([^)]+))?\)").unwrap();
    for page in pages().iter().map(|page| repository(page)) {
        for link in links.captures_iter(&fs::read_to_string(&page).unwrap()) {
            let target = if link[1].is_empty() { page.clone() } else { page.with_file_name(&link[1]) };
            assert!(target.exists(), "{}: {}", page.display(), &link[0]);
            let Some(anchor) = link.get(2) else { continue };
            let is_it = |line: &str| {
                line.starts_with('#')
                    && line.trim_matches(['#', ' ']).to_lowercase().replace(',', "").replace(' ', "-")
                        == anchor.as_str()
            };
            assert!(fs::read_to_string(&target).unwrap().lines().any(is_it), "{}: {}", page.display(), &link[0]);
        }
    }
}
