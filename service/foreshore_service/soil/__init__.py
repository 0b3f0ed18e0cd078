"""The soil moisture service: the stream's first subscriber."""
