"""The simulated frame and specimen."""
