"""Linear stability of a model's reference equilibrium."""

from metapop_core.modelling.model import Model
from metapop_core.theory.stability import Stability


def stability(model: Model) -> Stability:
    """The model's equilibrium, without noise, and whether small disturbances to it die away.

    Parameters
    ----------
    model : Model
        It is not changed.

    Returns
    -------
    Stability
        Has `equilibrium`, the eigenvalues as `modes`, the `leading` one, and `stable`.
        Eigenvalues are multipliers per step, or growth rates if time is `continuous`.

    Raises
    ------
    InputError
        If the model has no equilibrium to examine, as when it runs on chance.

    Examples
    --------
    >>> from metapop_core import QuasiLocal, stability
    >>> ring = QuasiLocal(shape=(20,), dispersal=0.0)
    >>> stability(ring.changed(alpha=0.3)).stable, stability(ring.changed(alpha=0.7)).stable
    (True, False)
    """
    return model.stability()
