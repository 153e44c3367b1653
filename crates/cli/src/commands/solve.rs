//! `joust solve`.

use std::fmt::Write;

use joust_core::{Action, Arena, Automaton, NodeId, Policy, Solution};
use joust_model::{count, printable};
use serde_json::{Value, json};

use crate::{
    args::SolveArgs,
    config::Setup,
    game::Game,
    output::{self, Exit, Stop},
};

/// The states that the text names. `--json` has them all.
const LISTED: usize = 30;

struct Answer<'a> {
    game: &'a Game,
    policy: Policy,
    arena: Arena<'a>,
    forced: Solution,
    /// Only where nothing can be forced.
    cooperative: Option<Solution>,
}

pub(super) fn solve(args: &SolveArgs) -> Exit {
    let mut setup = Setup::of(&args.file)?;
    crate::game::note_timers(&setup.spec);
    setup.aim(&args.goal)?;
    let goal = setup.goal.as_ref().ok_or_else(|| Stop::usage("name a goal: --reach STATE or --purpose FILE"))?;
    let game = Game::for_goal(&setup)?;
    let shown = game.shown();
    let is_complete = game.found.is_complete();
    let answer = |policy| Answer::new(&game, policy, args.reset);
    if args.json {
        let one = |policy| answer(policy).json(&shown, args.reset, is_complete);
        let all = || json!({"policies": Value::from_iter(Policy::ALL.map(|policy| (policy.to_string(), one(policy))))});
        return output::print_json(&args.policy.map_or_else(all, one)).map(|()| 0);
    }
    let mut out = format!("Can the tester force the SUT to {}?\n\n", goal.name);
    match args.policy {
        Some(policy) => out += &answer(policy).text(&shown),
        None => {
            let total = shown.len();
            _ = writeln!(out, "{:<18}{:<8}{:<12}{:<16}with reset", "policy", "forced", "worst case", "winning states");
            for policy in Policy::ALL {
                let plain = Answer::new(&game, policy, false);
                let steps = plain.steps().map_or("-".to_owned(), |steps| count(steps, "step"));
                let [without, with] = [&plain, &Answer::new(&game, policy, true)]
                    .map(|answer| format!("{} of {total}", answer.region(&shown).count()));
                let forced = if plain.forced.is_winning() { "yes" } else { "no" };
                let row = format!("{policy:<18}{forced:<8}{steps:<12}{without:<16}{with:<12}{}", plain.remark());
                _ = writeln!(out, "{}", row.trim_end());
            }
            out += "\n--policy shows the region and the strategy, or where the SUT escapes.\n";
        }
    }
    if !is_complete {
        _ = writeln!(
            out,
            "\nThis rests on part of the specification: {}, and samples of wide values.",
            count(shown.len(), "state")
        );
    }
    output::print(&out.lines().map(|line| printable(line) + "\n").collect::<String>()).map(|()| 0)
}

impl<'a> Answer<'a> {
    fn new(game: &'a Game, policy: Policy, has_reset: bool) -> Self {
        let arena = Arena::new(game.automaton(), policy).with_reset(has_reset);
        let forced = Solution::forced(&arena, &game.goal);
        let cooperative = (!forced.is_winning()).then(|| Solution::cooperative(&arena, &game.goal));
        Self { game, policy, arena, forced, cooperative }
    }

    fn steps(&self) -> Option<usize> {
        self.forced.rank(Automaton::INITIAL)
    }

    fn is_possible(&self) -> bool {
        self.cooperative.as_ref().is_none_or(Solution::is_winning)
    }

    fn region(&self, shown: &[NodeId]) -> impl Iterator<Item = NodeId> {
        shown.iter().copied().filter(|&node| self.forced.rank(node).is_some())
    }

    /// The winning strategy, or else the best hope: each state that it meets, and what it does there.
    fn strategy(&self) -> impl Iterator<Item = (NodeId, &str)> {
        let solution = self.cooperative.as_ref().unwrap_or(&self.forced);
        solution.visited(&self.arena).filter_map(move |node| match solution.action(node) {
            Action::Input(input) => Some((node, self.game.automaton().name(input))),
            Action::Theta => Some((node, "wait")),
            Action::Reset => Some((node, "reset")),
            _ => None,
        })
    }

    fn escapes(&self) -> impl Iterator<Item = (NodeId, &str)> {
        let escapes = self.cooperative.iter().flat_map(|cooperative| self.forced.escapes(cooperative, &self.arena));
        escapes.map(|(node, output)| (node, self.game.automaton().name(output)))
    }

    fn remark(&self) -> &'static str {
        match &self.cooperative {
            None if self.forced.retries_need_reset(&self.arena) => "a lost race needs a reset",
            None => "",
            Some(cooperative) if cooperative.is_winning() => "only if the SUT cooperates",
            Some(_) => "not even if the SUT cooperates",
        }
    }

    fn json(&self, shown: &[NodeId], has_reset: bool, is_complete: bool) -> Value {
        let name = |node| self.game.name(node);
        json!({
            "winning": self.forced.is_winning(),
            "policy": self.policy.to_string(),
            "reset": has_reset,
            "steps": self.steps(),
            "needs_reset": self.forced.retries_need_reset(&self.arena),
            "cooperative": self.is_possible(),
            "region": Value::from_iter(self.region(shown).map(name)),
            "strategy": Value::from_iter(self.strategy().map(|(node, action)| (name(node), action))),
            "escapes": Value::from_iter(self.escapes().map(|(node, output)| json!({"state": name(node), "output": output}))),
            "partial": !is_complete,
        })
    }

    fn text(&self, shown: &[NodeId]) -> String {
        let policy = self.policy;
        let remark = self.remark();
        let mut out = match self.steps() {
            Some(steps) if policy == Policy::InputFair => {
                let remark = if remark.is_empty() { String::new() } else { format!("; {remark}") };
                format!("Yes, under {policy}: in at most {} once it wins its races{remark}.\n", count(steps, "step"))
            }
            Some(steps) => format!("Yes, under {policy}: in at most {}.\n", count(steps, "step")),
            None => format!("No, under {policy}: {remark}.\n"),
        };
        let size = self.region(shown).count();
        let mut names: Vec<_> = self.region(shown).take(LISTED).map(|node| self.game.name(node)).collect();
        names.sort();
        let more = if size > LISTED { ", …" } else { "" };
        _ = writeln!(out, "\nWinning region, {size} of {}: {}{more}", count(shown.len(), "state"), names.join(", "));
        let title = if self.cooperative.is_some() { "Best chance" } else { "Strategy" };
        for (title, rows) in [
            (title, self.strategy().take(LISTED + 1).collect::<Vec<_>>()),
            ("The SUT escapes", self.escapes().take(LISTED + 1).collect()),
        ] {
            if !rows.is_empty() {
                _ = writeln!(out, "\n{title}:");
            }
            rows.iter()
                .take(LISTED)
                .for_each(|(node, what)| _ = writeln!(out, "  in {}: {what}", self.game.name(*node)));
            if rows.len() > LISTED {
                out += "  … and more, which --json lists\n";
            }
        }
        out
    }
}
