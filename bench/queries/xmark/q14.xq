(: Text search: the names of items whose description mentions gold. :)
<result>{ //item[contains(description, "gold")]/name/text() }</result>
