"""What one grid's optimum shows: where its control changes, its edge's reach, and its averages."""
