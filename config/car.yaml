# A vehicle on wheels. base_link should lie on the axle that does not steer.
/**:
  ros__parameters:
    filter: robust_ekf
    motion:
      no_slip: true
      # These three matter only where there is no IMU.
      sideslip: 0.05
      accel_noise: 1.2
      turn_noise: 0.05
