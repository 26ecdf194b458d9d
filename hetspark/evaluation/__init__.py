"""Labels, splits and metrics."""
