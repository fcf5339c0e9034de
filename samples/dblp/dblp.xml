<?xml version="1.0" encoding="ISO-8859-1"?>
<!DOCTYPE dblp SYSTEM "dblp.dtd">
<!-- Real publications in the shape of DBLP's records. The keys are this sample's own. -->
<dblp>
<article key="journals/acta/BayerM72">
<author>Rudolf Bayer</author><author>Edward M. McCreight</author>
<title>Organization and Maintenance of Large Ordered Indexes.</title>
<year>1972</year><journal>Acta Informatica</journal>
</article>
<article key="journals/tods/BayerU77">
<author>Rudolf Bayer</author><author>Karl Unterauer</author>
<title>Prefix B-Trees.</title>
<year>1977</year><journal>ACM Trans. Database Syst.</journal>
</article>
<article key="journals/csur/HarderR83">
<author>Theo H&auml;rder</author><author>Andreas Reuter</author>
<title>Principles of Transaction-Oriented Database Recovery.</title>
<year>1983</year><journal>ACM Comput. Surv.</journal>
</article>
<inproceedings key="conf/sigmod/Guttman84">
<author>Antonin Guttman</author>
<title>R-Trees: A Dynamic Index Structure for Spatial Searching.</title>
<year>1984</year><crossref>conf/sigmod/84</crossref>
</inproceedings>
<inproceedings key="conf/vldb/SellisRF87">
<author>Timos K. Sellis</author><author>Nick Roussopoulos</author><author>Christos Faloutsos</author>
<title>The R<sup>+</sup>-Tree: A Dynamic Index for Multi-Dimensional Objects.</title>
<year>1987</year><crossref>conf/vldb/87</crossref>
</inproceedings>
<proceedings key="conf/sigmod/84"><title>SIGMOD 1984</title><year>1984</year></proceedings>
<proceedings key="conf/vldb/87"><title>VLDB 1987</title><year>1987</year></proceedings>
<book key="books/ph/OzsuV91">
<author>M. Tamer &Ouml;zsu</author><author>Patrick Valduriez</author>
<title>Principles of Distributed Database Systems.</title>
<year>1991</year>
</book>
<www key="homepages/b/RudolfBayer"><author>Rudolf Bayer</author><title>Home Page</title></www>
</dblp>
