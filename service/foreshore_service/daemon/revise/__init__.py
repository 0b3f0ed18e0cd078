"""Second step: admitting a granule, and revising the products that it changes."""
