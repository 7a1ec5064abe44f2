# A robot or a drone with no GNSS. Wheels, a pose or a barometer start it, at the origin and facing along x.
# If fixes come later, they tie the map to the Earth.
/**:
  ros__parameters:
    filter: robust_ekf
    wait_for_fix: false
    motion:
      # These matter only where there is no IMU. Raise them for a drone that is flown hard.
      accel_noise: 1.0
      climb_noise: 0.5
