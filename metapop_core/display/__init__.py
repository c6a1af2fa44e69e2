"""What showing a model means: charts as data, `Display`, and shared wording."""

# Importing these attaches them to the base classes that they show.
from metapop_core.display import lattice, network  # noqa: F401
