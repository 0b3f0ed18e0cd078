"""The antenna, and the path between it and the surface."""
