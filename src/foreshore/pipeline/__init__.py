"""The engine: revolutions go in, tiles come out."""
