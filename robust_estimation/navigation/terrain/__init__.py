"""Navigation by the ground's shape: elevation maps, and the cloud of particles that is matched to them."""
