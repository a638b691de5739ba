<?xml version="1.0" encoding="UTF-8"?>
<!-- fastdds2.xml, in the names of Fast DDS 3. -->
<dds xmlns="http://www.eprosima.com">
  <profiles>
    <data_writer profile_name="sot_smoother_ros" is_default_profile="true">
      <historyMemoryPolicy>PREALLOCATED_WITH_REALLOC</historyMemoryPolicy>
      <times>
        <heartbeat_period>
          <sec>0</sec>
          <nanosec>50000000</nanosec>
        </heartbeat_period>
      </times>
    </data_writer>
  </profiles>
</dds>
