"""Our results beside NASA's own, and our assumptions about NASA's files beside a real one.

`footprints` and `cells` pair our values with NASA's, `differences` sums the pairs up, `assumptions` tests a
granule as it is stored, and `report` runs them all. docs/compare.md is the user's guide.
"""
