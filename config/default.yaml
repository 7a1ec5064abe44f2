# For any vehicle: it assumes nothing about how the vehicle moves.
# Every parameter is listed in docs/parameters.md.
/**:
  ros__parameters:
    filter: robust_ekf
