declare namespace p = 'urn:p'; document { for $a in //p:* return element e { attribute k { $a/@p:k }, text { $a/@s }, comment { 1 }, $a/.. } }
