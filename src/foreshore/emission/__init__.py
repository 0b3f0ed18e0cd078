"""L-band emission of soil and water."""
