"""A reader for each format of workbook. Each gives values, unreadable cells and merged ones."""
