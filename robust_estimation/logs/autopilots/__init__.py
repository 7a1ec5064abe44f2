"""The flight logs of PX4 and ArduPilot. Their axes are forward-right-down and their clocks start at boot."""
