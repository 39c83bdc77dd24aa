"""What was observed on the roads, read from users' tables."""
