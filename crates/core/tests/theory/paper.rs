use std::collections::BTreeSet;

use joust_core::*;

use crate::parse;

fn mp3() -> Automaton {
    parse(
        "q0 play? q1, q0 repeat? q2, q1 song! q1, q1 endPlayList! q0, q1 quit? q0, q1 repeat? q3,
         q2 quitRepeat? q0, q2 play? q3, q3 song! q3, q3 quit? q2, q3 quitRepeat? q1",
    )
}

fn printer() -> Automaton {
    parse(
        "q0 print? q3, q0 scan? q1, q3 printed! q6, q3 scan? q4, q1 scanned! q2, q1 print? q4,
         q4 printed! q7, q4 scanned! q5, q2 print? q5, q6 scan? q7, q5 printed! q0, q7 scanned! q0",
    )
}

fn after(automaton: &Automaton, trace: &str) -> NodeId {
    automaton.after(&trace.split_whitespace().collect::<Vec<_>>()).unwrap()
}

/// The strategy of the test-case figure.
struct Figure<'a>(&'a Automaton);

impl TraceBased for Figure<'_> {
    type Memory = String;

    fn start(&self) -> String {
        String::new()
    }

    fn advance(&self, trace: &String, label: LabelId) -> String {
        format!("{trace}{} ", self.0.name(label))
    }

    fn act(&self, trace: &String, _: NodeId) -> Action {
        match trace.trim() {
            "" => Action::Input(self.0.label("print?").unwrap()),
            "print?" => Action::Input(self.0.label("scan?").unwrap()),
            "print? scan?" | "print? printed!" => Action::Theta,
            _ => Action::Stop,
        }
    }
}

#[test]
fn the_mixed_states_are_q1_and_q3_in_both_models() {
    for (automaton, traces) in [(mp3(), ["play?", "play? repeat?"]), (printer(), ["scan?", "print?"])] {
        let mixed: BTreeSet<_> = automaton.nodes().filter(|&node| automaton.is_mixed(node)).collect();
        assert_eq!(mixed, traces.map(|trace| after(&automaton, trace)).into());
    }
}

#[test]
fn the_four_assumptions_settle_a_race_as_defined() {
    let mp3 = mp3();
    let idle = Automaton::INITIAL;
    let playing = after(&mp3, "play?");
    let [quit, play, song] = ["quit?", "play?", "song!"].map(|name| mp3.label(name).unwrap());
    let won = GameState::At(idle, Player::Tester);
    let lost = GameState::At(playing, Player::Sut);
    for (policy, expected) in Policy::ALL.into_iter().zip([vec![won], vec![lost], vec![won, lost], vec![won, lost]]) {
        let arena = Arena::new(&mp3, policy);
        assert_eq!(arena.moves(lost, Action::Input(quit), song), expected);
        assert_eq!(arena.moves(won, Action::Input(play), LabelId::DELTA), [GameState::At(playing, Player::Tester)]);
        assert_eq!(arena.moves(lost, Action::Theta, song), [lost]);
        assert_eq!(arena.moves(lost, Action::Stop, song), [GameState::Stopped]);
        assert_eq!(arena.moves(won, Action::Input(quit), LabelId::DELTA), []);
        assert_eq!(arena.moves(lost, Action::Reset, song), []);
        assert_eq!(arena.with_reset(true).moves(lost, Action::Reset, song), [Arena::INITIAL]);
    }
}

#[test]
fn the_printers_test_case_is_that_of_the_figure() {
    let printer = printer();
    let test = TestCase::from_strategy(&Arena::new(&printer, Policy::Nondeterministic), &Figure(&printer)).unwrap();
    let end =
        |trace: &str| trace.split(' ').try_fold(test.root(), |at, name| test.step(at, printer.label(name).unwrap()));
    assert_eq!(test.states().len(), 4);
    for trace in ["print? scan? printed!", "print? scan? scanned!", "print? printed! delta"] {
        assert_eq!(end(trace), Some(Target::Pass), "{trace}");
    }
    for trace in ["printed!", "scanned!", "print? scanned!", "print? scan? delta", "print? printed! scanned!"] {
        assert_eq!(end(trace), Some(Target::Fail), "{trace}");
    }
}

#[test]
fn the_trace_set_depends_on_the_assumption() {
    let printer = printer();
    let input_wins = ["print?", "print? scan?", "print? scan? printed!", "print? scan? scanned!"];
    let output_wins = ["print?", "print? printed!", "print? printed! delta"];
    let both = [&input_wins[..], &output_wins].concat();
    for (policy, expected) in Policy::ALL.into_iter().zip([&input_wins[..], &output_wins, &both, &both]) {
        let spell = |trace: Vec<LabelId>| trace.iter().map(|&label| printer.name(label)).collect::<Vec<_>>().join(" ");
        let traces: BTreeSet<_> =
            trace_set(&Arena::new(&printer, policy), &Figure(&printer), 9).into_iter().map(spell).collect();
        assert_eq!(traces, expected.iter().map(|trace| trace.to_string()).collect(), "{policy}");
    }
}

#[test]
fn q4_can_be_forced_only_where_inputs_win() {
    let printer = printer();
    let goal = [after(&printer, "print? scan?")];
    for (policy, steps) in Policy::ALL.into_iter().zip([Some(2), None, None, Some(2)]) {
        let arena = Arena::new(&printer, policy);
        let forced = Solution::forced(&arena, &goal);
        let cooperative = Solution::cooperative(&arena, &goal);
        assert_eq!(forced.rank(Automaton::INITIAL), steps, "{policy}");
        assert_eq!(cooperative.is_winning(), policy != Policy::OutputEager);
        let escapes: Vec<_> =
            forced.escapes(&cooperative, &arena).iter().map(|escape| printer.name(escape.1)).collect();
        assert_eq!(escapes.len(), usize::from(policy == Policy::Nondeterministic), "{escapes:?}");
    }
}

#[test]
fn a_race_with_no_way_back_needs_the_reset() {
    let needs_reset = |edges, policy, has_reset| {
        let automaton = parse(edges);
        let arena = Arena::new(&automaton, policy).with_reset(has_reset);
        Solution::forced(&arena, &[after(&automaton, "go? grab?")]).retries_need_reset(&arena)
    };
    let once = "a go? b, b grab? won, b gone! lost";
    assert!(needs_reset(once, Policy::InputFair, false) && needs_reset(once, Policy::InputFair, true));
    assert!(!needs_reset(once, Policy::InputEager, false));
    assert!(!needs_reset("a go? b, b grab? won, b gone! a", Policy::InputFair, false));
    assert!(!needs_reset("a go? b, a off? lost, b grab? won, b gone! a", Policy::InputFair, false));
    let automaton = parse("a left! won, a right! lost");
    let arena = Arena::new(&automaton, Policy::InputFair);
    assert!(!Solution::forced(&arena, &[after(&automaton, "left!")]).retries_need_reset(&arena));
}

#[test]
fn escapes_are_the_outputs_that_lead_off_the_best_hope() {
    let automaton = parse("a go? b, a chat! a, b good! c, b bad! d, b fine! e, e on? c2, c on? c2, d stay? d");
    let goal = [after(&automaton, "go? good! on?")];
    let escapes = |policy| {
        let arena = Arena::new(&automaton, policy);
        let found = Solution::forced(&arena, &goal).escapes(&Solution::cooperative(&arena, &goal), &arena);
        found.iter().map(|escape| automaton.name(escape.1)).collect::<Vec<_>>()
    };
    assert_eq!(escapes(Policy::InputEager), ["bad!"]);
    assert_eq!(escapes(Policy::Nondeterministic), ["chat!", "bad!"]);
}

#[test]
fn a_hidden_cycle_with_no_output_is_quiescent() {
    assert!(parse("a tau b, b tau a").after(&["delta"]).is_some());
    assert!(parse("a tau b, b tau a, b x! a").after(&["delta"]).is_none());
    assert!(parse("a tau b, b x! a").after(&["delta"]).is_none());
}

#[test]
fn a_long_chain_needs_no_deep_stack() {
    let chain = |label: &str| {
        let edges = (0..100_000).map(|state| (state.to_string(), label.to_owned(), (state + 1).to_string()));
        Automaton::of(Lts::from_edges(edges)).unwrap()
    };
    assert_eq!(chain("tau").nodes().len(), 1);
    let long = chain("x!");
    let arena = Arena::new(&long, Policy::InputFair);
    let goal = [long.nodes().last().unwrap()];
    assert_eq!(test_for_goal(&arena, &goal, 0).unwrap().unwrap().states().len(), 100_000);
    assert_eq!(ioco(&long, &long), Ok(None));
    assert_eq!(alternating_trace_inclusion(&long, &long), Ok(true));
}
