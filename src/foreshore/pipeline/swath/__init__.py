"""First step: granules are merged into a half-orbit's swath, and that is cut into stretches."""
