"""Cases, the two-stage model, the methods that solve it, and studies."""
