"""Planning within a period, while its demand is still arriving."""
