"""What a model is: the base classes, their parameters and the registry."""
