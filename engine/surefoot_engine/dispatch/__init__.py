"""What a dispatcher asks, beyond one route or one policy."""
