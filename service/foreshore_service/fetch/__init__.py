"""`foreshore fetch`: granules from NASA's catalogue into an inbox, and the GEOS-FP files that they need.

A round of `fetcher` asks the `catalogue` what exists, queues what `state` has not seen, and has `download`
bring each file, after `geos` has brought its weather. `once` runs one round, and `follow` one a minute.
Every request goes through `client`, which alone hands out the token from `login`.
"""
