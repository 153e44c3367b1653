//! What `--keep-going` avoids, and what it finds behind that.

use joust_executor::{Settings, Summary};

use crate::{model, play, scripted::scripted, settings, spec};

const SHELF: &str = r#"
vars: {load: 0}
params: {colour: [red, green, blue], weight: 1..5}
inputs: {put: {send: "put {{colour}} {{weight}}"}}
outputs: {is: {text: "is {{n}}", params: {n: int}}}
initial: up
states:
  up:
    put?: {if: load < 20, reply: ok!, do: {load: load + weight}}
    clear?: {reply: ok!, do: {load: 0}}
    weigh?: {reply: is!(load)}
"#;

/// The shelf refuses a `put` by its colour, its weight and the load. Its scales read no more than 17.
async fn going_on(seed: u64, refuses: fn(&str, u32, u32) -> bool) -> Summary {
    let mut sut = scripted(move |lines| {
        let mut load = 0;
        let mut answer = None;
        for line in lines {
            answer = Some(match line.split(' ').collect::<Vec<_>>()[..] {
                ["put", colour, weight] if refuses(colour, weight.parse().unwrap(), load) => "no".to_owned(),
                ["put", _, weight] => {
                    load += weight.parse::<u32>().unwrap();
                    "ok".to_owned()
                }
                ["clear"] => {
                    load = 0;
                    "ok".to_owned()
                }
                _ => format!("is {}", load.min(17)),
            });
        }
        Vec::from_iter(answer.map(|answer| (0, answer + "\n")))
    });
    play(model(&spec(SHELF)), Settings { seed, keep_going: true, ..settings(4000) }, &mut sut).await
}

#[tokio::test(start_paused = true)]
async fn only_the_value_the_combination_or_the_state_that_fails_is_avoided() {
    type Refuses = fn(&str, u32, u32) -> bool;
    let bugs: [(Refuses, &[&str]); 3] = [
        (|colour, _, _| colour == "green", &["put? where colour == \"green\"  at"]),
        (|colour, weight, _| colour == "red" && weight == 3, &["colour == \"red\"", "weight == 3"]),
        (|_, _, load| load == 4, &["load == 4"]),
    ];
    for (refuses, conditions) in bugs {
        for seed in 0..3 {
            let summary = going_on(seed, refuses).await;
            let observed: Vec<_> = summary.failures().map(|failure| &*failure.observed).collect();
            assert!(observed.len() == 2 && observed.contains(&"is!(17)"), "seed {seed}: {observed:?}");
            let has_all = |line: &String| conditions.iter().all(|condition| line.contains(condition));
            assert!(summary.avoided.iter().any(has_all), "seed {seed}: {:?}", summary.avoided);
            assert!(summary.tally.steps >= 4000);
        }
    }
}
