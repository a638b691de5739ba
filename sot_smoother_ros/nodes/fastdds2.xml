<?xml version="1.0" encoding="UTF-8"?>
<!-- A reliable subscriber acknowledges, or asks again for what it missed, only after a heartbeat.
     Fast DDS sends one every 3 s by default, and only while something is unacknowledged. -->
<dds xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <profiles>
    <publisher profile_name="sot_smoother_ros" is_default_profile="true">
      <historyMemoryPolicy>PREALLOCATED_WITH_REALLOC</historyMemoryPolicy>
      <times>
        <heartbeatPeriod>
          <sec>0</sec>
          <nanosec>50000000</nanosec>
        </heartbeatPeriod>
      </times>
    </publisher>
  </profiles>
</dds>
