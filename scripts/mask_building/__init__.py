"""The steps of build_mask.py."""
