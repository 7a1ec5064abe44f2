"""The state, laid out from the blocks that the motion, the sensors and the filter declare."""
