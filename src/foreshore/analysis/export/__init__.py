"""Maps for other people's tools. `contents` says what one holds; the other modules put that in a format."""
