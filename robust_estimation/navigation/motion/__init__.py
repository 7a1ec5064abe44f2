"""How the state moves on between readings: by the IMU, or by a kinematic model."""
