//! Real writers, killed by `SIGKILL` at random moments.

use std::os::unix::process::ExitStatusExt;
use std::time::{Duration, Instant};

use super::{assert_no_leftovers, document, has_leftovers, reopen, replace, state_of};
use crate::support::{Sandbox, copy_of_format};

const KILLS: u32 = 200;

#[test]
fn two_hundred_kills_lose_nothing() {
    let sandbox = Sandbox::new();
    let directory = sandbox.path("db");
    let mut random = fastrand::Rng::with_seed(9);
    let mut state = state_of(&copy_of_format(1, &directory)).unwrap();
    sandbox.write("keep.xml", document(0, 20));
    let start = Instant::now();
    sandbox.ok(&["load", "db", "keep.xml"]);
    replace(&mut state, "keep.xml", &document(0, 20));

    // Follows the time that a command takes, so that kills fall all over it on any machine.
    let mut window = start.elapsed();
    let (mut kills, mut after_commit, mut with_leftovers) = (0, 0, 0);
    for version in 1.. {
        // A compaction leaves nothing of format 1, so now and then it comes back.
        if version % 25 == 0 {
            std::fs::remove_dir_all(&directory).unwrap();
            let database = copy_of_format(1, &directory);
            database.remove(["copies.xml"]).unwrap();
            state = state_of(&database).unwrap();
        }
        let mut next = state.clone();
        let names = [0, 4].map(|first| format!("{}.xml", first + random.u8(..4)));
        // Some of these comments make a patch due for folding, and some are too large for one.
        let comment =
            format!("{version}{}", "x".repeat(random.choice([1, 1, 40_000, 70_000]).unwrap()));
        let insert = format!("insert node <!--{comment}--> into collection()[last()]");
        let arguments = match random.u8(..12) {
            0 => vec!["compact", "db"],
            7.. => {
                next.last_mut().unwrap().1 += &format!("<!--{comment}-->");
                vec!["update", "db", &insert]
            }
            2 if state.len() > 1 => {
                next.remove(1);
                vec!["remove", "db", &state[1].0]
            }
            _ => {
                for name in &names {
                    let xml = document(version, random.u64(..60));
                    sandbox.write(name, &xml);
                    replace(&mut next, name, &xml);
                }
                vec!["load", "db", &names[0], &names[1]]
            }
        };
        let mut child = sandbox.command(&arguments).spawn().unwrap();
        std::thread::sleep(window.mul_f64(random.f64()));
        child.kill().unwrap();
        let output = child.wait_with_output().unwrap();

        let found = reopen(&directory).unwrap();
        if output.status.signal().is_some() {
            assert_eq!(output.status.signal(), Some(9));
            assert!(found == state || found == next, "{arguments:.80?} left a third state");
            with_leftovers += u32::from(has_leftovers(&directory));
            after_commit += u32::from(found != state);
            kills += 1;
            window = window.mul_f64(1.06).min(Duration::from_secs(2));
        } else {
            assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
            assert!(found == next, "{arguments:.80?} succeeded, and its commit is not there");
            assert_no_leftovers(&directory);
            window = window.mul_f64(0.88);
        }
        state = found;
        if kills >= KILLS && with_leftovers > 0 {
            break;
        }
        assert!(version < 5000, "no kill fell inside a commit");
    }
    println!("{kills} kills: {after_commit} after the commit, {with_leftovers} left files behind");
    sandbox.ok(&["compact", "db"]);
    assert_eq!(reopen(&directory).unwrap(), state);
    assert_no_leftovers(&directory);
}
