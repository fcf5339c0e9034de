(: Equality join: each person, with the number of their purchases. :)
<result>{
  for $person in /site/people/person
  let $purchases := /site/closed_auctions/closed_auction[buyer/@person = $person/@id]
  return <item person="{ $person/name }">{ count($purchases) }</item>
}</result>
