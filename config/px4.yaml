# PX4's sensors, over its DDS bridge. The node finds their versioned names, and vehicle_gnss on newer firmware.
/**:
  ros__parameters:
    imu:
      topic: fmu/out/sensor_combined
      square: true  # PX4 has already turned it to the body's axes
    gnss:
      topic: fmu/out/vehicle_gps_position
    gnss_velocity:
      topic: fmu/out/vehicle_gps_position
    # These three are read if they have been added to the firmware's dds_topics.yaml.
    baro:
      topic: fmu/out/vehicle_air_data
    range:
      topic: fmu/out/distance_sensor
    sensors: [mag]
    mag:
      topic: fmu/out/vehicle_magnetometer
