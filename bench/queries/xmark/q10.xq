(: Grouping and construction: people by the categories that interest them, in French markup. :)
<result>{
  for $category in distinct-values(/site/people/person/profile/interest/@category)
  return <categorie>
    <id>{ $category }</id>
    {
      for $person in /site/people/person[profile/interest/@category = $category]
      let $profile := $person/profile
      let $address := $person/address
      return <personne>
        <statistiques>
          <sexe>{ $profile/gender/text() }</sexe>
          <age>{ $profile/age/text() }</age>
          <education>{ $profile/education/text() }</education>
          <revenu>{ data($profile/@income) }</revenu>
        </statistiques>
        <coordonnees>
          <nom>{ $person/name/text() }</nom>
          <rue>{ $address/street/text() }</rue>
          <ville>{ $address/city/text() }</ville>
          <pays>{ $address/country/text() }</pays>
          <reseau>
            <courrier>{ $person/emailaddress/text() }</courrier>
            <pagePerso>{ $person/homepage/text() }</pagePerso>
          </reseau>
        </coordonnees>
        <cartePaiement>{ $person/creditcard/text() }</cartePaiement>
      </personne>
    }
  </categorie>
}</result>
