(: Inequality join: for each person, how many auctions opened below 1/5000 of their income. :)
<result>{
  for $person in /site/people/person
  let $affordable := /site/open_auctions/open_auction[5000 * initial < $person/profile/@income]
  return <items name="{ $person/name }">{ count($affordable) }</items>
}</result>
