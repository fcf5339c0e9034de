use crate::answer;

const AXES: [&str; 12] = [
    "child",
    "descendant",
    "descendant-or-self",
    "attribute",
    "self",
    "following-sibling",
    "following",
    "parent",
    "ancestor",
    "ancestor-or-self",
    "preceding-sibling",
    "preceding",
];

/// Two trees, and all their nodes in document order.
const NODES: &str = "
    let $trees := (
        document { <a x='1'><b y='2' z='3'>t<a><b/><!--c--></a><b><a x='4'/></b></b>u<a/></a> },
        <b><a x='5'><a/></a><b/></b>)
    let $all := $trees/descendant-or-self::node()/(., @*)";

/// An axis by its definition, from `parent` and document order alone.
fn definition(axis: &str) -> String {
    let content = "not($n instance of attribute())";
    let siblings = format!("{content} and not($c instance of attribute()) and $n/.. is $c/..");
    match axis {
        "self" => "$n is $c".into(),
        "parent" => "$n is $c/..".into(),
        "child" => format!("{content} and $n/.. is $c"),
        "attribute" => "$n instance of attribute() and $n/.. is $c".into(),
        "descendant" => format!("{content} and local:below($n, $c)"),
        "ancestor" => "local:below($c, $n)".into(),
        "following-sibling" => format!("{siblings} and $n >> $c"),
        "preceding-sibling" => format!("{siblings} and $n << $c"),
        "following" => {
            format!("{content} and root($n) is root($c) and $n >> $c and not(local:below($n, $c))")
        }
        "preceding" => {
            format!("{content} and root($n) is root($c) and $n << $c and not(local:below($c, $n))")
        }
        or_self => format!("$n is $c or {}", definition(or_self.trim_end_matches("-or-self"))),
    }
}

#[test]
fn a_step_from_many_contexts_is_the_union_of_its_definition_over_each() {
    for axis in AXES {
        let is_reverse =
            ["parent", "ancestor", "preceding"].iter().any(|start| axis.starts_with(start));
        let order = if is_reverse { "reverse" } else { "" };
        for predicate in ["", "[self::a]", "[1]", "[2]", "[last()]", "[self::b][position() < 3]"] {
            let query = format!(
                "declare function local:below($n, $c) {{ exists($n/..) and ($n/.. is $c or local:below($n/.., $c)) }};
                 {NODES}
                 for $every in 1 to 4, $offset in 0 to $every - 1
                 let $contexts := reverse($all[position() mod $every = $offset])
                 let $each := for $c in $contexts
                              return {order}(for $n in $all where {} return $n){predicate}
                 let $expected := $all[some $n in $each satisfies $n is .]
                 return deep-equal($contexts/{axis}::node(){predicate} ! generate-id(), $expected ! generate-id())
                    and count($contexts/{axis}::node(){predicate}) = count($expected)",
                definition(axis)
            );
            assert_eq!(answer(&query), ["true"; 10].join(" "), "{axis}{predicate}");
        }
    }
}

#[test]
fn a_path_streams_in_the_order_of_its_value() {
    for first in AXES {
        for second in AXES {
            let path = format!("{first}::node()/{second}::node()");
            let query = format!(
                "{NODES} return every $c in $all satisfies $c ! (let $value := {path}
                 return deep-equal(for $n in {path} return generate-id($n), $value ! generate-id()))"
            );
            assert_eq!(answer(&query), "true", "{path}");
        }
    }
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
