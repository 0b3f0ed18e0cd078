"""Experiments on simulated coasts, which `foreshore study` runs."""
