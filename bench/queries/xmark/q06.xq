(: Descendants: how many items all the regions list. :)
<result>{ count(/site/regions//item) }</result>
