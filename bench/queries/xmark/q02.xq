(: Ordered access: the first raise of every open auction. :)
<result>{
  for $auction in /site/open_auctions/open_auction
  return <increase>{ $auction/bidder[1]/increase/text() }</increase>
}</result>
