"""What the commands tour and plan share: their tables, their clock and their reports."""
