(: Aggregation: how many people are in each band of income. :)
let $people := /site/people/person
let $incomes := $people/profile/@income
return <result>
  <preferred>{ count($incomes[. >= 100000]) }</preferred>
  <standard>{ count($incomes[. >= 30000 and . < 100000]) }</standard>
  <challenge>{ count($incomes[. < 30000]) }</challenge>
  <na>{ count($people[not(profile/@income)]) }</na>
</result>
