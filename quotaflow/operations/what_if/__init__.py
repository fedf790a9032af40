"""What-if questions: variants of a case, kept in a folder and each solved in its own process."""
