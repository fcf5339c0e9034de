//! The command on a real terminal, which `script` of util-linux provides.

use std::io::{Read, Write};
use std::process::Child;
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use crate::support::{Sandbox, twigdb_binary};

const PROMPT: &str = "twigdb> ";

struct Terminal {
    child: Child,
    output: Receiver<u8>,
}

impl Terminal {
    fn run(sandbox: &Sandbox, variables: &str, arguments: &str) -> Self {
        let command = format!("{variables} exec \"$TWIGDB\" {arguments}");
        let mut script = sandbox.program("script");
        script.env("TWIGDB", twigdb_binary()).env("TERM", "xterm").env("SHELL", "/bin/sh");
        script.env_remove("TWIGDB_HISTORY").args(["-qec", &command, "/dev/null"]);
        let mut child = script.spawn().expect("these tests need `script`, from util-linux");
        let (screen, (sender, output)) = (child.stdout.take().unwrap(), mpsc::channel());
        let bytes = std::io::BufReader::new(screen).bytes();
        std::thread::spawn(move || {
            bytes.map_while(Result::ok).try_for_each(|byte| sender.send(byte))
        });
        Self { child, output }
    }

    fn press(&mut self, keys: &str) -> &mut Self {
        self.child.stdin.as_mut().unwrap().write_all(keys.as_bytes()).unwrap();
        self
    }

    /// Everything up to `text`.
    #[track_caller]
    fn wait_for(&mut self, text: &str) -> String {
        let mut seen = Vec::new();
        while !seen.ends_with(text.as_bytes()) {
            match self.output.recv_timeout(Duration::from_secs(60)) {
                Ok(byte) => seen.push(byte),
                Err(_) => panic!("no {text:?} in {:?}", String::from_utf8_lossy(&seen)),
            }
        }
        String::from_utf8_lossy(&seen).into_owned()
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

#[test]
fn the_shell_completes_names_survives_ctrl_c_and_remembers() {
    let sandbox = Sandbox::new();
    let mut shell = Terminal::run(&sandbox, "", "shell library.xml");
    shell.wait_for(PROMPT);
    shell.press("trace(0, 'start' || 'ed') + count((1 to 1000000000000)[string(.) = 'x'])\r");
    shell.wait_for("started");
    shell.press("\x03").wait_for("cancelled");
    shell.wait_for(PROMPT);
    shell.press("string((//bo\t)[2]\r/ti\t)\r").wait_for("Germinal");
    shell.wait_for(PROMPT);
    assert!(shell.press("\x04").child.wait().unwrap().success());

    let mut shell = Terminal::run(&sandbox, "", "shell library.xml");
    shell.wait_for(PROMPT);
    shell.press("\x1b[A\r").wait_for("Germinal");
    shell.wait_for(PROMPT);
    assert!(shell.press("\x04").child.wait().unwrap().success());
}

#[test]
fn an_error_is_coloured_unless_no_color_is_set() {
    let sandbox = Sandbox::new();
    let shown = |variables| Terminal::run(&sandbox, variables, "eval '1 +'").wait_for("^");
    assert!(shown("").contains('\x1b'));
    assert!(!shown("NO_COLOR=1").contains('\x1b'));
}
