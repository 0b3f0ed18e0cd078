"""What the long-running services share: supervision, health, logs and metrics."""
