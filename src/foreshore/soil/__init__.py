"""Soil moisture, from the land TB on the stream."""
