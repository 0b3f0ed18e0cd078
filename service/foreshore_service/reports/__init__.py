"""The demo and the studies, as tables and pictures."""
