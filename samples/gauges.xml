<?xml version="1.0" encoding="UTF-8"?>
<!-- Invented rain gauges and readings. -->
<network xmlns="urn:example:rainfall" issued="2024-04-01">
  <station code="007">
    <name>Mill Bridge</name>
    <site height="12"><river>Alder</river></site>
    <reading month="2024-01"><mm>81.5</mm></reading>
    <reading month="2024-02"><mm>64.0</mm></reading>
    <reading month="2024-03"><mm>102.5</mm><flag>estimated</flag></reading>
  </station>
  <station code="031">
    <name>High Moor</name>
    <site height="415"><river>Alder</river></site>
    <reading month="2024-01"><mm>190.0</mm><flag>snow</flag><flag>estimated</flag></reading>
    <reading month="2024-02"><mm>n/a</mm><flag>frozen</flag></reading>
    <reading month="2024-03"><mm>155.5</mm></reading>
  </station>
  <station code="112">
    <name>Harbour, East</name>
    <site height="3"/>
    <reading month="2024-03"><mm>47.0</mm></reading>
  </station>
</network>
