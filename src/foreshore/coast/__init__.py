"""Separating land from water."""
