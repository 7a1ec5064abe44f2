# A drone that can hover, and fly in any direction whichever way it faces.
/**:
  ros__parameters:
    filter: robust_ekf
    imu:
      scale_error: 0.01
    gnss_velocity:
      sd: 0.3         # receivers lag in quick manoeuvres
      drift_sd: 0.1
    baro:
      drift: 0.1      # the rotors' wash moves it
    motion:
      accel_noise: 3.0
      climb_noise: 1.5
