"""The daemon and the command line. Nothing here is public Python API."""
