"""A vehicle's whole day: tours with time windows, and plans for a fleet."""
