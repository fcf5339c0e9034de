for $a score $s in //*[. contains text ("x" ftand ftnot "2.*" using wildcards window 3 words) ftor "y" occurs at least 1 times]
return ($s, ft:mark($a contains text {"x", "y"} any word not in "x y" without content $a/b), ft:snippet($a contains text "x", 9))
