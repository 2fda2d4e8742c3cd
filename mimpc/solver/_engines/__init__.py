"""An engine sets up one search, and drives it from Python once it has paused."""
