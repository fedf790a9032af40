"""The paper's own methods, which take the paper's model alone."""
