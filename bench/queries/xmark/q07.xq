(: Descendants: how many descriptions, annotations and e-mail addresses there are. :)
<result>{ count(//description) + count(//annotation) + count(//emailaddress) }</result>
