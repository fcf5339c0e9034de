//! The `twigdb` command: what it prints, where, and with what status.

use std::io::{BufRead, BufReader};

use crate::support::{ENDLESS, Sandbox, file_names};

#[test]
fn a_database_a_file_and_standard_input_answer_alike() {
    let sandbox = Sandbox::new();
    assert_eq!(sandbox.ok(&["load", "db", "library.xml"]), "");
    let (query, expected) = ("//book[year > 1900]/@id", "b3\nb5\n");
    assert_eq!(sandbox.ok(&["query", "db", query]), expected);
    assert_eq!(sandbox.ok(&["query", "library.xml", query]), expected);
    let xml = std::fs::read_to_string(sandbox.path("library.xml")).unwrap();
    assert_eq!(sandbox.run_with_input(&["query", "-", query], &xml).stdout, expected);
    assert_eq!(file_names(&sandbox.path("tmp")), Vec::<String>::new());
}

#[test]
fn each_kind_of_item_prints_as_documented() {
    let sandbox = Sandbox::new();
    let query = "let $e := <a k='1&lt;2'>x&amp;y<!--c--></a> return ($e, $e/@k, $e/node(), 1.50)";
    let xml = "<a k=\"1&lt;2\">x&amp;y<!--c--></a>\n1<2\nx&y\n<!--c-->\n1.5\n";
    assert_eq!(sandbox.ok(&["eval", query]), xml);
    assert_eq!(sandbox.ok(&["eval", query, "--format", "text"]), "x&y\n1<2\nx&y\nc\n1.5\n");
    assert_eq!(sandbox.ok(&["eval", "()"]), "");
    assert_eq!(sandbox.ok(&["eval", "-1 - 1"]), "-2\n");
    assert_eq!(sandbox.ok(&["eval", "<a><b/></a>", "--indent"]), "<a>\n  <b/>\n</a>\n");
    let json = sandbox.ok(&["eval", "1, 'a\"', map { 'k': [true()] }", "--format", "jsonl"]);
    assert_eq!(json, "1\n\"a\\\"\"\n{\"k\":[true]}\n");
    let declared = "declare option output:method 'text'; declare option output:item-separator '|'; 1, <a>2</a>";
    assert_eq!(sandbox.ok(&["eval", declared]).trim_end(), "1|2");
}

#[test]
fn xpath1_prints_numbers_as_its_standard_says() {
    let sandbox = Sandbox::new();
    for (query, expected) in
        [("1 div 0", "Infinity\n"), ("-0", "0\n"), ("1000 * 10000", "10000000\n")]
    {
        assert_eq!(sandbox.ok(&["eval", "--xpath1", query]), expected);
    }
}

#[test]
fn a_variable_is_untyped_whether_or_not_it_is_declared() {
    let sandbox = Sandbox::new();
    assert_eq!(sandbox.ok(&["eval", "$n + 1, $s", "--var", "n=2", "--var", "s=a=b"]), "3\na=b\n");
    let typed = "declare variable $d as xs:date external; year-from-date($d)";
    assert_eq!(sandbox.ok(&["eval", typed, "--var", "d=2020-02-29"]), "2020\n");
    assert!(sandbox.fails(&["eval", typed, "--var", "d=soon"]).contains("FORG0001"));
}

#[test]
fn a_query_file_finds_its_neighbours_and_is_named_in_errors() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "q dir/lib/m.xq",
        "module namespace m = 'urn:m';\ndeclare function m:f($n) { 8 idiv $n };",
    );
    sandbox.write("q dir/n.txt", "4");
    let main = "\u{feff}import module namespace m = 'urn:m' at 'lib/m.xq'; m:f(xs:integer(unparsed-text('n.txt')))";
    sandbox.write("q dir/main.xq", main);
    assert_eq!(sandbox.ok(&["eval", "-f", "q dir/main.xq"]), "2\n");
    assert_eq!(
        sandbox.run_with_input(&["eval", "-f", "-"], "unparsed-text('q dir/n.txt')").stdout,
        "4\n"
    );
    sandbox.write("q dir/n.txt", "0");
    let message = sandbox.fails(&["eval", "-f", "q dir/main.xq"]);
    assert!(message.contains("FOAR0001") && message.contains("m.xq:2:28"), "{message}");
}

#[test]
fn repeat_prints_the_result_once_and_the_best_time_last() {
    let outcome = Sandbox::new().run(&["query", "library.xml", "count(//book)", "--repeat", "3"]);
    assert_eq!(outcome.stdout, "5\n");
    let time =
        outcome.stderr.strip_prefix("best ").and_then(|rest| rest.strip_suffix(" ms of 3\n"));
    assert!(time.unwrap().parse::<f64>().unwrap() > 0.0);
}

#[test]
fn wrong_usage_is_status_2_and_anything_else_wrong_is_status_1() {
    let sandbox = Sandbox::new();
    let usage: [&[&str]; 9] = [
        &[],
        &["frobnicate"],
        &["load", "db"],
        &["query", "library.xml"],
        &["eval", "--nosuch"],
        &["eval", "1", "-f", "q.xq"],
        &["eval", "1", "--strategy", "fast"],
        &["eval", "1", "--memory", "lots"],
        &["eval", "1", "--repeat", "0"],
    ];
    for arguments in usage {
        assert_eq!(sandbox.run(arguments).status, Some(2), "{arguments:?}");
    }
    sandbox.write("cut.xml", "<a>\n<b>");
    let failures: [(&[&str], &str); 8] = [
        (&["eval", "1 +"], "XPST0003"),
        (&["eval", ""], "XPST0003"),
        (&["eval", "//a"], "XPDY0002"),
        (&["eval", "-f", "absent.xq"], "absent.xq"),
        (&["eval", ENDLESS, "--timeout", "0.05"], "time"),
        (&["query", "absent.db", "1"], "absent.db"),
        (&["query", "cut.xml", "1"], "cut.xml:2:"),
        (&["info", "library.xml"], "not a twigdb database"),
    ];
    for (arguments, expected) in failures {
        let message = sandbox.fails(arguments);
        assert!(message.contains(expected), "{arguments:?}: {message}");
    }
}

#[test]
fn a_failed_first_load_leaves_no_empty_database() {
    let sandbox = Sandbox::new();
    assert!(sandbox.fails(&["load", "db", "typo.xml"]).contains("typo.xml"));
    assert!(!sandbox.path("db").exists());
    sandbox.ok(&["load", "db", "library.xml"]);
    sandbox.fails(&["load", "db", "typo.xml"]);
    assert_eq!(sandbox.ok(&["list", "db"]), "library.xml\n");
}

#[test]
fn info_accounts_for_every_byte() {
    let sandbox = Sandbox::new();
    sandbox.write("a.xml", "<a k='v'>t</a>");
    sandbox.ok(&["load", "db", "a.xml"]);
    let info: serde_json::Value = sandbox.ok(&["info", "db", "--json"]).parse().unwrap();
    assert_eq!([&info["documents"], &info["nodes"], &info["format_version"]], [1, 4, 2]);
    let size = |name: &String| sandbox.path("db").join(name).metadata().unwrap().len();
    let on_disk: u64 = file_names(&sandbox.path("db")).iter().map(size).sum();
    let parts: u64 = info["parts"].as_object().unwrap().values().map(|n| n.as_u64().unwrap()).sum();
    assert_eq!((info["bytes"].as_u64(), parts), (Some(on_disk), on_disk));
}

#[test]
fn a_small_memory_budget_evicts_pages_and_gives_the_same_answer() {
    let sandbox = Sandbox::new();
    let rows: String = (0..4000).map(|n| format!("<v>{n:0500}</v>")).collect();
    sandbox.write("a.xml", format!("<r>{rows}</r>"));
    sandbox.ok(&["load", "db", "a.xml"]);
    let query = "sum(//v ! string-length(translate(., '7', '')))";
    let expected = 4000 * 500 - rows.matches('7').count();
    assert_eq!(sandbox.ok(&["query", "db", query, "--memory", "1M"]), format!("{expected}\n"));
    let explain = |memory| sandbox.ok(&["explain", "db", query, "--analyze", "--memory", memory]);
    assert!(explain("64M").contains(" 0 evictions"));
    assert!(!explain("1M").contains(" 0 evictions"));
}

#[test]
fn a_closed_pipe_ends_an_endless_result_quietly() {
    let sandbox = Sandbox::new();
    let endless = "for $n in 1 to 1000000000000 return <n>{$n}</n>";
    let mut child = sandbox.command(&["eval", endless]).spawn().unwrap();
    let first = BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((first.as_str(), output.status.code()), ("<n>1</n>", Some(0)));
    assert_eq!(output.stderr, b"");
}

#[cfg(target_os = "linux")]
#[test]
fn output_that_cannot_be_written_is_an_error() {
    let sandbox = Sandbox::new();
    sandbox.ok(&["load", "db", "library.xml"]);
    for arguments in [&["query", "db", "1"][..], &["get", "db", "library.xml"], &["list", "db"]] {
        let full = std::fs::File::options().write(true).open("/dev/full").unwrap();
        let output = sandbox.command(arguments).stdout(full).output().unwrap();
        assert_eq!(output.status.code(), Some(1), "{arguments:?}");
    }
}

#[test]
fn colour_needs_a_terminal_and_yields_to_no_color() {
    let sandbox = Sandbox::new();
    let is_coloured = |variables: &[&str]| {
        let mut command = sandbox.command(&["eval", "1 +"]);
        command.envs(variables.iter().map(|name| (name, "1")));
        command.output().unwrap().stderr.contains(&0x1b)
    };
    assert!(!is_coloured(&[]));
    assert!(is_coloured(&["CLICOLOR_FORCE"]));
    assert!(!is_coloured(&["CLICOLOR_FORCE", "NO_COLOR"]));
}

#[test]
fn every_command_has_examples_and_is_completed() {
    let sandbox = Sandbox::new();
    let (help, script) = (sandbox.ok(&["--help"]), sandbox.ok(&["completions", "bash"]));
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let commands: Vec<_> = listed.map_while(|line| line.split_whitespace().next()).collect();
    assert!(commands.len() > 10, "{help}");
    for command in commands.into_iter().filter(|command| *command != "help") {
        let help = sandbox.ok(&[command, "--help"]);
        let examples = help.split_once("Examples:").map_or("", |(_, examples)| examples);
        assert!(examples.contains(&format!("twigdb {command} ")), "{help}");
        assert!(script.contains(&format!("twigdb,{command})")), "{command}");
    }
}

#[test]
fn the_shell_joins_lines_and_goes_on_after_an_error() {
    let script = "for $b in //book[@id = 'b1']\n  return string($b/title)\n1 idiv 0\n.timer off\n\
        .strategy nav\ncount(//loan)\n.quit\n'unread'\n";
    let outcome = Sandbox::new().run_with_input(&["shell", "library.xml"], script);
    assert_eq!((outcome.stdout.as_str(), outcome.status), ("Frankenstein\n3\n", Some(1)));
    assert!(outcome.stderr.contains("FOAR0001"), "{}", outcome.stderr);
    assert_eq!(outcome.stderr.matches(" ms\n").count(), 1);
}
