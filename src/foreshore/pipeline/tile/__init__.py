"""Second step: one stretch of the swath becomes its tiles."""
