"""A solution: its values, its file, and its summary and warnings in words."""
