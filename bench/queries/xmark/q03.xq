(: Ordered access: open auctions whose last raise is at least double their first. :)
<result>{
  for $auction in /site/open_auctions/open_auction
  let $first := $auction/bidder[1]/increase
  let $last := $auction/bidder[last()]/increase
  where 2 * $first <= $last
  return <increase first="{ $first }" last="{ $last }"/>
}</result>
