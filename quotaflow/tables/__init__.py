"""Tables: the one reader for files as people save them, and the one safe writer."""
