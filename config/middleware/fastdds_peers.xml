<?xml version="1.0" encoding="UTF-8"?>
<!--
  Fast DDS with ROS_STATIC_PEERS: look for 32 processes on each listed computer, in place of 4.
  Each of the 32 costs every process a packet to each listed computer every 3 s, about 0.2 kB/s.
  On a narrow link, lower maxInitialPeersRange to the number of ROS processes on your busiest
  computer. Allow a few more, since a restarted node may take a later slot.
  Leave ROS_AUTOMATIC_DISCOVERY_RANGE unset: with LOCALHOST every packet would be sent twice.
-->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>kmef_shm</transport_id>
      <type>SHM</type>
    </transport_descriptor>
    <transport_descriptor>
      <transport_id>kmef_udp</transport_id>
      <type>UDPv4</type>
      <maxInitialPeersRange>32</maxInitialPeersRange>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="kmef" is_default_profile="true">
    <rtps>
      <useBuiltinTransports>false</useBuiltinTransports>
      <userTransports>
        <!-- Delete the next line where containers do not share /dev/shm. -->
        <transport_id>kmef_shm</transport_id>
        <transport_id>kmef_udp</transport_id>
      </userTransports>
    </rtps>
  </participant>
</profiles>
