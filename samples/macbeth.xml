<?xml version="1.0" encoding="UTF-8"?>
<TEI xmlns="http://www.tei-c.org/ns/1.0" xml:lang="en">
  <teiHeader>
    <fileDesc>
      <titleStmt><title>Macbeth: the opening lines</title><author>William Shakespeare</author></titleStmt>
      <publicationStmt><p>A sample for twigdb's manual. The play is in the public domain.</p></publicationStmt>
      <sourceDesc><p>Modern spelling, after no one edition.</p></sourceDesc>
    </fileDesc>
    <profileDesc>
      <particDesc>
        <listPerson>
          <person xml:id="witch1"><persName>First Witch</persName></person>
          <person xml:id="witch2"><persName>Second Witch</persName></person>
          <person xml:id="witch3"><persName>Third Witch</persName></person>
        </listPerson>
      </particDesc>
    </profileDesc>
  </teiHeader>
  <text>
    <body>
      <div type="scene" n="1">
        <stage>Thunder and lightning. Enter three Witches.</stage>
        <sp who="#witch1">
          <speaker>First Witch</speaker>
          <l>When shall we three meet again?</l>
          <l>In thunder, light<lb break="no"/>ning, or in rain?</l>
        </sp>
        <sp who="#witch2">
          <speaker>Second Witch</speaker>
          <l>When the <hi>hurly-burly's</hi><note>Uproar.</note> done,</l>
          <l>When the battle's lost and won.</l>
        </sp>
        <sp who="#witch3"><speaker>Third Witch</speaker><l>That will be ere the set of sun.</l></sp>
        <sp who="#witch1"><speaker>First Witch</speaker><l>Where the place?</l></sp>
        <gap reason="sampling"/>
        <sp who="#witch1 #witch2 #witch3"><speaker>All</speaker><l>Fair is foul, and foul is fair.</l></sp>
      </div>
    </body>
  </text>
</TEI>
