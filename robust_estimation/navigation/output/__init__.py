"""What comes out: estimates, the status, and events."""
