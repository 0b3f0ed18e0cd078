"""Talking to NASA's servers: the login, the catalogue and the downloads."""
