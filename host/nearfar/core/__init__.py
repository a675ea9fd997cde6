"""What every other folder shares: nodes, reports, tracks, the ground, and errors."""
