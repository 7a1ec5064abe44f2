# A vehicle on wheels. base_link should lie on the axle that does not steer.
/**:
  ros__parameters:
    filter: robust_ekf
    motion:
      no_slip: true
      sideslip: 0.05
