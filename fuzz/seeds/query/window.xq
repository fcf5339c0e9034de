for tumbling window $w in //a start $s at $i when $s/@k > 1 return <e i='{$i}'>{$w/@s/string()}</e>
