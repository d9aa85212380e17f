"""Files: problems, solutions, and the G-set catalogue."""
