(: Reconstruction: the items of one region, with their whole descriptions. :)
<result>{
  for $item in /site/regions/australia/item
  return <item name="{ $item/name }">{ $item/description }</item>
}</result>
