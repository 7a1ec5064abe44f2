# The raw sensors of PX4 or ArduPilot, through mavros. Its imu/data and global_position/global are estimates.
/**:
  ros__parameters:
    imu:
      topic: mavros/imu/data_raw
      square: true  # mavros has already turned it to the body's axes
    gnss:
      topic: mavros/global_position/raw/fix
    gnss_velocity:
      topic: mavros/global_position/raw/gps_vel
    baro:
      topic: mavros/imu/static_pressure
    sensors: [mag]
    mag:
      topic: mavros/imu/mag
