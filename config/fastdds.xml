<?xml version="1.0" encoding="UTF-8"?>
<!--
  Fast DDS with room for event messages. Its default shared-memory segment of 512 KiB silently
  drops a best-effort message of more than about 32,000 events. The sender's segment counts, so
  give this file to the driver too: see docs/node.md.
-->
<dds xmlns="http://www.eprosima.com">
  <profiles>
    <transport_descriptors>
      <transport_descriptor>
        <transport_id>shared_memory</transport_id>
        <type>SHM</type>
        <segment_size>16777216</segment_size>
        <port_queue_capacity>4096</port_queue_capacity>
      </transport_descriptor>
      <!-- Keeps other hosts reachable, with whatever buffer sizes the kernel gives. -->
      <transport_descriptor>
        <transport_id>network</transport_id>
        <type>UDPv4</type>
      </transport_descriptor>
    </transport_descriptors>
    <participant profile_name="silhouette" is_default_profile="true">
      <rtps>
        <userTransports>
          <transport_id>shared_memory</transport_id>
          <transport_id>network</transport_id>
        </userTransports>
        <useBuiltinTransports>false</useBuiltinTransports>
      </rtps>
    </participant>
  </profiles>
</dds>
