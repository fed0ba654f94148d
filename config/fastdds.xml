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
        <segment_size>8388608</segment_size>
        <port_queue_capacity>4096</port_queue_capacity>
      </transport_descriptor>
      <!-- Keeps other hosts reachable. Linux caps the buffers at net.core.rmem_max and wmem_max. -->
      <transport_descriptor>
        <transport_id>network</transport_id>
        <type>UDPv4</type>
        <sendBufferSize>4194304</sendBufferSize>
        <receiveBufferSize>4194304</receiveBufferSize>
      </transport_descriptor>
    </transport_descriptors>
    <participant profile_name="silhouette" is_default_profile="true">
      <rtps>
        <!-- A node that starts late can miss its peers until they next announce themselves. -->
        <builtin>
          <discovery_config>
            <leaseAnnouncement><sec>1</sec><nanosec>0</nanosec></leaseAnnouncement>
          </discovery_config>
        </builtin>
        <userTransports>
          <transport_id>shared_memory</transport_id>
          <transport_id>network</transport_id>
        </userTransports>
        <useBuiltinTransports>false</useBuiltinTransports>
      </rtps>
    </participant>
  </profiles>
</dds>
