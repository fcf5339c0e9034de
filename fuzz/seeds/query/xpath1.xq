//a[@k > ../@k or string(n) = 2][count(ancestor::*) mod 2 = 1]/@s | //b[last()]/text()
