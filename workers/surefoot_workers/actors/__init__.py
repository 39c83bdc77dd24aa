"""The Ray actors, which are thin shells around the engine."""
