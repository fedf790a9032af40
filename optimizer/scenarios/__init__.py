"""Making scenarios: from a history, by sampling, or by reducing many to a few."""
