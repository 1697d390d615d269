"""The step settings of the paper's two methods."""

from dataclasses import dataclass

from mugl._support import checks
from mugl._support.pickles import pickled_by_name


@pickled_by_name
@dataclass(frozen=True)
class StepRule:
    """Step settings for ``solver="pgd"`` and ``"ls-pgd"``, in the paper's names.

    Parameters
    ----------
    eta : float, optional
        A fixed step. By default the steps are spectral (Barzilai-Borwein), starting from
        eta_0 = s^2 / (m x the gap's denominator).
    eta_min, eta_max : float, optional
        Bounds on spectral steps. The defaults are 1e-20 eta_0 and 1e8 eta_0.
    beta : float
        The share of the promised decrease that the Armijo search demands.
    gamma : float
        The factor by which the Armijo search shortens a step.

    Examples
    --------
    >>> StepRule(eta=0.01).eta
    0.01
    """

    eta: float | None = None
    eta_min: float | None = None
    eta_max: float | None = None
    beta: float = 1e-4
    gamma: float = 0.5

    def __post_init__(self) -> None:
        for name in ("eta", "eta_min", "eta_max"):
            if getattr(self, name) is not None:
                checks.number(getattr(self, name), name, positive=True)
        checks.fraction(self.beta, "beta")
        checks.fraction(self.gamma, "gamma")
        if self.eta is not None and (self.eta_min or self.eta_max):
            raise ValueError("Give a fixed eta or bounds for spectral steps, not both.")
        if self.eta_min and self.eta_max and self.eta_min > self.eta_max:
            raise ValueError(f"eta_min ({self.eta_min}) must not exceed eta_max ({self.eta_max}).")


def step_bounds(rule: StepRule, first: float, scale: float = 1.0) -> tuple[float, float]:
    """[eta_min, eta_max], given eta_0 and the factor between the user's steps and the solver's."""
    if rule.eta is not None:
        return rule.eta * scale, rule.eta * scale
    low = rule.eta_min * scale if rule.eta_min else 1e-20 * first
    high = rule.eta_max * scale if rule.eta_max else max(1e8 * first, low)
    return min(low, high), high
