"""The wire format and its client."""
