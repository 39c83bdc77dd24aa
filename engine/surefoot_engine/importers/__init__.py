"""Readers of the formats in which road networks come."""
