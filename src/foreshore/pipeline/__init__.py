"""The engine that `serve`, `process` and `reprocess` share: granules → swath → tiles → product file."""
