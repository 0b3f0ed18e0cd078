"""The 0.25° ocean product, after Wentz, Meissner and Manaster (Remote Sensing Systems, 2018)."""
