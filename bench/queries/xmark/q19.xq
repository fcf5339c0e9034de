(: Sorting: all items, ordered by where they are. :)
<result>{
  for $item in /site/regions//item
  stable order by $item/location
  return <item name="{ $item/name }">{ $item/location/text() }</item>
}</result>
