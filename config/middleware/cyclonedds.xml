<?xml version="1.0" encoding="UTF-8"?>
<!-- Cyclone DDS: let all 120 processes start that a computer can have in one domain. -->
<CycloneDDS xmlns="https://cdds.io/config">
  <Domain Id="any">
    <Discovery>
      <MaxAutoParticipantIndex>119</MaxAutoParticipantIndex>
    </Discovery>
  </Domain>
</CycloneDDS>
