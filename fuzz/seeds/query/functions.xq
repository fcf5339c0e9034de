declare function local:f($a as element()) as xs:double? { $a/@k }; sort(//a, (), local:f#1) => for-each(function($b) { $b/c[1] })
