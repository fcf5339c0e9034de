(: Inequality join: the same count, for those who earn more than 50,000. :)
<result>{
  for $income in /site/people/person/profile/@income[. > 50000]
  let $affordable := /site/open_auctions/open_auction[5000 * initial < $income]
  return <items person="{ $income }">{ count($affordable) }</items>
}</result>
