"""A folder's results as one HTML page, as CSV files and as a workbook."""
