"""Choosing footprints for a cell, and weighting them by Backus-Gilbert."""
