(: A long path: emphasised keywords in the nested lists of closed auctions' annotations. :)
<result>{
  for $words in /site/closed_auctions/closed_auction/annotation/description
    /parlist/listitem/parlist/listitem/text/emph/keyword/text()
  return <text>{ $words }</text>
}</result>
