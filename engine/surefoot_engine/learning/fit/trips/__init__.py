"""The fit from whole trips, and from the drives that traces were matched to."""
