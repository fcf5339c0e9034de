<?xml version="1.0" encoding="UTF-8"?>
<!-- A small lending library. -->
<library xmlns:dc="http://purl.org/dc/elements/1.1/">
  <shelf topic="novels">
    <book id="b1" copies="3">
      <title>Frankenstein</title>
      <author>Mary Shelley</author>
      <year>1818</year>
      <dc:language>en</dc:language>
    </book>
    <book id="b2" copies="1">
      <title>Germinal</title>
      <author>Émile Zola</author>
      <year>1885</year>
      <dc:language>fr</dc:language>
      <note>The spine is <em>loose</em> &amp; the cover is stained.</note>
    </book>
    <book id="b3" copies="2">
      <title>Der Process</title>
      <author>Franz Kafka</author>
      <year>1925</year>
      <dc:language>de</dc:language>
    </book>
  </shelf>
  <shelf topic="science">
    <book id="b4" copies="2">
      <title>On the Origin of Species</title>
      <author>Charles Darwin</author>
      <year>1859</year>
      <dc:language>en</dc:language>
    </book>
    <shelf topic="mathematics">
      <book id="b5" copies="1">
        <title>Principia Mathematica</title>
        <author>Alfred North Whitehead</author>
        <author>Bertrand Russell</author>
        <year>1910</year>
        <dc:language>en</dc:language>
      </book>
    </shelf>
  </shelf>
  <loans>
    <loan book="b1" card="007" due="2024-03-01"/>
    <loan book="b1" card="012" due="2024-03-15"/>
    <loan book="b5" card="007" due="2024-04-02"/>
  </loans>
</library>
