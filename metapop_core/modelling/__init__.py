"""The contracts that a model fulfils: `Model`, the base classes built on it, and the registry."""
