# An aeroplane: fast, and hard on its sensors in turns.
/**:
  ros__parameters:
    filter: robust_ekf
    imu:
      scale_error: 0.008
    gnss:
      update: gate    # in a hard turn, a fix that fits badly is more likely right than the estimate
    gnss_velocity:
      sd: 0.3         # receivers lag in hard turns
      drift_sd: 0.3
    baro:
      sd: 1.0         # the static port feels the airflow
      drift: 0.2
    odom:
      drift_sd: 5.0   # the wind; odom, if there is any, is air data
    motion:
      wings: true     # it points into the air, which holds the heading through an outage
      # These three matter only where there is no IMU.
      accel_noise: 5.0
      climb_noise: 3.0
      sideslip: 0.3   # a crosswind parts the nose from the course
