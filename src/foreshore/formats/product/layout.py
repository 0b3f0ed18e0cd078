"""Where things are in a product file."""

import numpy as np

FORMAT_VERSION = 1

GROUPS = {
    "global": "Global_Projection",
    "north": "North_Polar_Projection",
    "south": "South_Polar_Projection",
}

FOOTPRINT_GROUP = "Brightness_Temperature"  # optional; named and shaped as in the L1B

# One row per tile. Each grid's cells are stored tile after tile, in this table's order.
TILE_TABLE = "Metadata/Tiles/table"
TILE_TABLE_TYPE = np.dtype(
    [
        ("grid", "S6"),
        ("index", "u1"),
        ("revision", "<u4"),
        ("complete", "u1"),
        ("cells", "<u4"),
        ("digest", "S16"),
    ]
)
