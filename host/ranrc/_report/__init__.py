"""From run folders to plots and one HTML page."""
