"""Reading and writing files safely. Nothing here knows SMAP's science."""
