"""Working with finished results: reading them for a place, and setting them beside NASA's own."""
