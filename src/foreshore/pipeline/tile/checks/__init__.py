"""Checks of the mask, the granule and the measurements against each other."""
