(: A declared function: every reserve price, in another currency. :)
declare function local:exchange($amount as xs:decimal) as xs:decimal {
  $amount * 2.20371
};

<result>{
  for $reserve in /site/open_auctions/open_auction/reserve
  return local:exchange($reserve)
}</result>
