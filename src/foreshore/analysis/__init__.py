"""Working with finished results: so far, setting them beside NASA's own."""
