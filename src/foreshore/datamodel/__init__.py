"""The data as it is held in memory, from revolutions to tiles. Nothing here touches a file."""
