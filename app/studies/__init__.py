"""Running a study into a folder: its points, table and chart."""
