"""The multi-pixel estimate: `tabulation` of the footprints, the `fit` of the model, and then `estimate`."""
