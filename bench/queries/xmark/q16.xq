(: A long path as a condition: the sellers of the auctions that have such a keyword. :)
<result>{
  for $sale in /site/closed_auctions/closed_auction
  where $sale/annotation/description/parlist/listitem/parlist/listitem/text/emph/keyword/text()
  return <person id="{ $sale/seller/@person }"/>
}</result>
