"""Fitting the model to a stretch: `learning` finds its `stretch_wide` errors and its `variances`."""
