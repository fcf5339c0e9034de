for $a in //*[@k castable as xs:integer] return typeswitch ($a) case element(b) return xs:decimal($a/@k) div 4 default return $a/@s eq 'x'
