"""Third step: a half-orbit's tiles become a product file."""
