let $s := map:merge(//b ! map { string(@k): . }) for $a in //a return ($s(string($a/@k))/n, array { $a/@s }?*)
