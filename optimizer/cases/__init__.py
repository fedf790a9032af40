"""Cases: what they hold, and how they are read, checked, written and generated."""
