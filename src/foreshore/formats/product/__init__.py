"""The product file: its layout, its writer and its reader."""
