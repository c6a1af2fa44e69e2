import pytest
from hypothesis import HealthCheck, settings

from metapop_core.modelling.registry import MODELS

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def own_registry():
    """Forgets the models that a test registers."""
    before = dict(MODELS)
    yield
    MODELS.clear()
    MODELS.update(before)
