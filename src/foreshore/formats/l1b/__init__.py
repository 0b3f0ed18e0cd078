"""Reading NASA's L1B_TB granules, in whatever form they were delivered."""
