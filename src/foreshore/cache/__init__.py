"""What one run keeps for the next: machine code and derived tables. All of it can be made again."""
