"""The words that the core speaks in: errors, limits, progress, settings, results and metrics."""
