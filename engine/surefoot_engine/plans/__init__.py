"""Which van serves which order. PyVRP assigns them, and tours judge what it found."""
