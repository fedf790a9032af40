"""One function for each thing that a user can ask for. Every front door calls these."""
