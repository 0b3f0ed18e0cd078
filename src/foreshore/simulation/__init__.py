"""Granules with known truth."""
