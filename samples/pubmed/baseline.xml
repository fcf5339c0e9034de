<?xml version="1.0" encoding="utf-8"?>
<!DOCTYPE PubmedArticleSet PUBLIC "-//NLM//DTD PubMedArticle, 1st January 2024//EN" "https://dtd.nlm.nih.gov/ncbi/pubmed/out/pubmed_240101.dtd">
<!-- Invented citations in the shape of PubMed's. No such studies exist. -->
<PubmedArticleSet>
  <PubmedArticle>
    <MedlineCitation Status="MEDLINE" Owner="NLM">
      <PMID Version="1">901</PMID>
      <Article>
        <Journal><JournalIssue><PubDate><Year>2021</Year></PubDate></JournalIssue><Title>Example Microbiology</Title></Journal>
        <ArticleTitle>Growth of <i>E. coli</i> in cold tea.</ArticleTitle>
        <Abstract>
          <AbstractText Label="METHODS">We left 40 cups out.</AbstractText>
          <AbstractText Label="RESULTS">Counts reached 10<sup>3</sup> per cup.</AbstractText>
        </Abstract>
      </Article>
      <MeshHeadingList>
        <MeshHeading><DescriptorName UI="D004926" MajorTopicYN="Y">Escherichia coli</DescriptorName></MeshHeading>
        <MeshHeading><DescriptorName UI="D013662" MajorTopicYN="N">Tea</DescriptorName></MeshHeading>
      </MeshHeadingList>
    </MedlineCitation>
  </PubmedArticle>
  <PubmedArticle>
    <MedlineCitation Status="In-Process" Owner="NLM">
      <PMID Version="1">902</PMID>
      <Article>
        <Journal><JournalIssue><PubDate><MedlineDate>2022 Nov-Dec</MedlineDate></PubDate></JournalIssue><Title>Example Sleep Research</Title></Journal>
        <ArticleTitle>Tea and slep.</ArticleTitle>
      </Article>
    </MedlineCitation>
  </PubmedArticle>
  <PubmedArticle>
    <MedlineCitation Status="In-Process" Owner="NLM">
      <PMID Version="1">903</PMID>
      <Article>
        <Journal><JournalIssue><PubDate><Year>2022</Year></PubDate></JournalIssue><Title>Example Sleep Research</Title></Journal>
        <ArticleTitle>A citation entered twice.</ArticleTitle>
      </Article>
    </MedlineCitation>
  </PubmedArticle>
</PubmedArticleSet>
