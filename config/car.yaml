# A vehicle on wheels. base_link should lie on the axle that does not steer.
/**:
  ros__parameters:
    filter: robust_ekf
    motion:
      no_slip: true
      # These four matter only where there is no IMU.
      sideslip: 0.05
      accel_noise: 1.2
      climb_noise: 0.3
      turn_noise: 0.05
