(: Missing elements: people with no home page. :)
<result>{
  for $person in /site/people/person[not(homepage/text())]
  return <person name="{ $person/name }"/>
}</result>
