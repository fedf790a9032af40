"""The methods that solve the model. Each takes a `Task` and returns an `Answer`."""
