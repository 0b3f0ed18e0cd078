"""`foreshore serve`: a granule is received, its products are revised, and their tiles are sent."""
