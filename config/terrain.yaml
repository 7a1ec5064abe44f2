# An aircraft that keeps its position from a barometer, a range to the ground and an elevation map.
# Set terrain.map to a file or a folder of tiles. See docs/terrain.md.
/**:
  ros__parameters:
    filter: beta_pf
    range:
      sd: 2.0  # a radar altimeter, or a laser over rough ground
    odom:  # a velocity from vision, Doppler or air data
      sd: 0.2
      scale_sd: 0.005
      drift_sd: 0.6  # with air data, raise it to the wind that is not known
    imu:  # a good MEMS unit, mounted against vibration; with no odom it sets the accuracy
      accel_noise: 0.01
      gyro_noise: 2.0e-4
      gyro_bias_walk: 1.0e-5
