use crate::answer;

#[test]
fn a_changed_map_or_array_leaves_the_original_alone() {
    let map = "let $m := map:merge((1 to 100) ! map:entry(., .)), $n := map:put(map:remove($m, 1 to 98), 99, 0)";
    assert_eq!(
        answer(&format!("{map} return (map:size($m), $m(99), map:keys($n), $n?*)")),
        "100 99 99 100 0 100"
    );
    let array = "let $a := [1, 2, 3], $b := array:append(array:subarray($a, 1, 2), 9)";
    assert_eq!(answer(&format!("{array} return ($a?*, $b?*)")), "1 2 3 1 2 9");
}

#[test]
fn a_position_compared_with_a_bound_selects_as_a_test_of_each_would() {
    for op in ["=", "!=", "<", "<=", ">", ">="] {
        for bound in ["-1", "0", "1", "3", "9", "2.5", "last()", "9223372036854775807"] {
            for items in ["(1 to 4)", "(1, 2, 3, 4)"] {
                let each = answer(&format!("{items}[. {op} {bound}]"));
                assert_eq!(
                    answer(&format!("{items}[position() {op} {bound}]")),
                    each,
                    "{op} {bound}"
                );
            }
        }
    }
}

#[test]
fn a_prefix_that_is_taken_is_changed() {
    let element = "element { QName('urn:1', 'p:e') } { attribute { QName('urn:2', 'p:a') } { 1 } }";
    assert_eq!(
        answer(&format!("serialize({element})")),
        r#"<p:e xmlns:p="urn:1" xmlns:ns0="urn:2" ns0:a="1"/>"#
    );
}

#[test]
fn a_copy_keeps_out_of_its_new_parents_default_namespace() {
    let query = "let $b := <b><c/></b> return serialize(<a xmlns='urn:1'>{ $b }</a>)";
    assert_eq!(answer(query), r#"<a xmlns="urn:1"><b xmlns=""><c/></b></a>"#);
}
