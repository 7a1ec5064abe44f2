/**:
  ros__parameters:
    filter: robust_ekf
