(: Casting: how many sales fetched 40 or more. :)
<result>{ count(/site/closed_auctions/closed_auction[price >= 40]) }</result>
