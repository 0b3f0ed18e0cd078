"""Sharpening soil moisture with radar backscatter."""
