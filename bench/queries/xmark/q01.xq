(: Exact match: the name of one person, by identifier. :)
<result>{ /site/people/person[@id = "person0"]/name/text() }</result>
