"""The ledger: what has come in and gone out, in one SQLite file."""
