"""Running a model: simulations, scenarios, their history, and long jobs."""
