"""The built-in models. Importing one registers it, and this is their order on the page."""

# isort: off
from metapop_core.models.quasi_local.model import QuasiLocal

__all__ = ["QuasiLocal"]
