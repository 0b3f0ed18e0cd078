"""Soil moisture measured on the ground, and how our retrievals compare with it."""
