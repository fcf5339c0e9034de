(: Two equality joins: each person's purchases, named where the item is in Europe. :)
<result>{
  for $person in /site/people/person
  return <person name="{ $person/name }">{
    for $sale in /site/closed_auctions/closed_auction[buyer/@person = $person/@id]
    return <item>{ /site/regions/europe/item[@id = $sale/itemref/@item]/name/text() }</item>
  }</person>
}</result>
