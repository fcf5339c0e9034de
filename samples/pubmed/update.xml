<?xml version="1.0" encoding="utf-8"?>
<!DOCTYPE PubmedArticleSet PUBLIC "-//NLM//DTD PubMedArticle, 1st January 2024//EN" "https://dtd.nlm.nih.gov/ncbi/pubmed/out/pubmed_240101.dtd">
<!-- Invented, as baseline.xml is. It revises one of those citations and deletes another. -->
<PubmedArticleSet>
  <PubmedArticle>
    <MedlineCitation Status="MEDLINE" Owner="NLM">
      <PMID Version="1">902</PMID>
      <Article>
        <Journal><JournalIssue><PubDate><MedlineDate>2022 Nov-Dec</MedlineDate></PubDate></JournalIssue><Title>Example Sleep Research</Title></Journal>
        <ArticleTitle>Tea and sleep.</ArticleTitle>
        <Abstract><AbstractText>Late cups meant late nights.</AbstractText></Abstract>
      </Article>
      <MeshHeadingList>
        <MeshHeading><DescriptorName UI="D012890" MajorTopicYN="Y">Sleep</DescriptorName></MeshHeading>
        <MeshHeading><DescriptorName UI="D013662" MajorTopicYN="N">Tea</DescriptorName></MeshHeading>
      </MeshHeadingList>
      <CommentsCorrectionsList>
        <CommentsCorrections RefType="CommentOn"><RefSource>Example Microbiology 2021</RefSource><PMID Version="1">901</PMID></CommentsCorrections>
      </CommentsCorrectionsList>
    </MedlineCitation>
  </PubmedArticle>
  <DeleteCitation><PMID Version="1">903</PMID></DeleteCitation>
</PubmedArticleSet>
