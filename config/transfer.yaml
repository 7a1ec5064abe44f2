# Two receivers on one vehicle: the node `source` filters the better one and helps the node `estimator`.
# See docs/transfer.md.
/**:
  ros__parameters:
    filter: student_t

/**/estimator:
  ros__parameters:
    student_t:
      transfer: intersection  # or paper
    source:
      lever_arm: [0.0, 0.0, 0.0]  # the source's antenna in base_link; with zeros it comes from /tf_static

/**/source:
  ros__parameters:
    output.rate: 1.0  # it publishes no estimates
    gnss.topic: source/gps/fix
    # It has its receiver alone. To give it another sensor, enable it and set its topic.
    imu.enabled: false
    gnss_velocity.enabled: false
    baro.enabled: false
    range.enabled: false
    odom.enabled: false
