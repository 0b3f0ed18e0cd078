"""The multi-pixel estimate: `tabulation` of the footprints, `learning` of the model, and then `estimate`."""
