# ArduPilot's sensors, over its own DDS. It publishes no barometer, compass or receiver's velocity there.
/**:
  ros__parameters:
    imu:
      topic: ap/imu/experimental/data
      rotation: [3.141592653589793, 0.0, 0.0]  # its axes are forward, right and down
    gnss:
      topic: ap/navsat
