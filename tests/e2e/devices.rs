//! Concurrent programs over real pipes and sockets, behind 0 to 3 ms of delay each way.

use std::sync::atomic::{AtomicBool, Ordering};

use crate::sandbox::{Sandbox, in_parallel};

/// Timeouts that a Python program keeps on a crowded machine.
fn config(device: &str, over_tcp: bool, more: &str) -> String {
    let words = format!("python3, examples/devices.py, {device}, --delay, 3{more}");
    let sut = match over_tcp {
        true => format!("tcp: '127.0.0.1:{{{{port}}}}', start: [{words}, --port, '{{{{port}}}}']"),
        false => format!("command: [{words}]"),
    };
    format!("spec: specs/{device}.yaml\nsut: {{{sut}}}\ntimeouts: {{quiescence: 500ms, response: 3s, startup: 60s}}\n")
}

#[test]
#[ignore = "a soak that keeps both cores busy"]
fn correct_devices_pass_200_runs_with_the_cores_busy() {
    struct Stop<'a>(&'a AtomicBool);
    impl Drop for Stop<'_> {
        fn drop(&mut self) {
            self.0.store(true, Ordering::Relaxed);
        }
    }
    let sandbox = Sandbox::new();
    let is_done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        let _stop = Stop(&is_done);
        for _ in 0..2 {
            scope.spawn(|| {
                while !is_done.load(Ordering::Relaxed) {
                    std::hint::spin_loop()
                }
            });
        }
        in_parallel(200, 16, |seed| {
            let policy = ["input-fair", "nondeterministic", "input-fair", "output-eager", "input-fair"][seed % 5];
            sandbox.write(&format!("{seed}.yaml"), config(["mp3", "printer"][seed % 2], seed / 2 % 2 == 0, ""));
            sandbox.run(&format!("joust run {seed}.yaml --seed {seed} --steps 40 --policy {policy}")).exits(0);
        });
    });
}

#[test]
#[ignore = "a soak: twelve runs that mostly wait"]
fn each_fault_fails_over_both_wires() {
    let faults = [
        ("mp3", "ignores-quit", "song!"),
        ("mp3", "ends-on-repeat", "endPlayList!"),
        ("mp3", "sings-when-idle", "song!"),
        ("printer", "mute", "delta"),
        ("printer", "stutters", "scanned!"),
        ("printer", "crashes", "closed"),
    ];
    let sandbox = Sandbox::new();
    in_parallel(12, 6, |case| {
        let (device, bug, observed) = faults[case / 2];
        sandbox.write(&format!("{case}.yaml"), config(device, case % 2 == 0, &format!(", --bug, {bug}")));
        let ran =
            sandbox.run(&format!("joust run {case}.yaml --seed {case} --steps 20000 --json --no-shrink")).exits(1);
        let failure = &ran.json()["failure"];
        let has_ended = failure["steps"].as_array().unwrap().iter().any(|step| step["label"] == "endPlayList!");
        let is_aftermath = match bug {
            // A player that does not stop may also get to the end of its playlist.
            "ignores-quit" => failure["observed"] == "endPlayList!",
            // A wrong end that crosses `play` can be read as the end of the new playlist. Then its songs are wrong.
            "ends-on-repeat" => failure["observed"] == "song!" && has_ended,
            _ => false,
        };
        assert!(failure["observed"] == observed || is_aftermath, "{ran}");
        if bug == "crashes" {
            ran.says("exited with code 70").says("two jobs share one buffer");
        }
    });
}

#[test]
fn the_shipped_device_configurations_work_as_they_stand() {
    for device in ["mp3", "printer"] {
        Sandbox::new().run(&format!("joust run config/{device}.yaml --quiescence 500ms --steps 30")).exits(0);
    }
}
