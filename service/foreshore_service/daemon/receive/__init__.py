"""First step: noticing a granule, copying it, and clearing it away afterwards."""
