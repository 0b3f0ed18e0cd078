"""The daemon and the soil service over many half-orbits, with faults."""
