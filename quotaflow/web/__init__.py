"""The local page. Like the command line, it only parses and shows, and calls the operations."""
