<?xml version="1.0" encoding="UTF-8"?>
<!--
  Fast DDS with ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST: look for all 120 processes that a computer
  can have in one domain, in place of 32. Do not use it between computers: its transport comes on
  top of the one that ROS 2 adds, so every UDP packet is sent twice.
-->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>kmef_udp</transport_id>
      <type>UDPv4</type>
      <maxInitialPeersRange>120</maxInitialPeersRange>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="kmef" is_default_profile="true">
    <rtps>
      <userTransports>
        <transport_id>kmef_udp</transport_id>
      </userTransports>
      <builtin>
        <!-- The ports that a process tries after the first, until one is free. -->
        <mutation_tries>119</mutation_tries>
      </builtin>
    </rtps>
  </participant>
</profiles>
