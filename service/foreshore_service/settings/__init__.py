"""The settings: what they are, and how files, variables and flags give them."""
