"""One number, from −1 to 1, that thins or thickens the tail of a forecast and leaves its mean alone.

Real requests are often more regular in size than the logarithmic law, and real rates wander less far than a
random walk; either makes the model promise more backorders than come. The depot measures this on the
account's own past. At 0 the model is as fitted.
"""

from dataclasses import replace

import numpy as np

from stockage_core.arrays import Floats
from stockage_core.policy import Drift


def ratios_ahead(ratios: Floats, caution: float) -> Floats:
    """Variance-to-mean ratios for the forecast. The lumpiest move most."""
    return 1 + (ratios - 1) * np.maximum(ratios - 1, 1) ** (0.4 * caution) if caution else ratios


def drift_ahead(drift: Drift, caution: float) -> Drift:
    """The drift for the forecast: the variance of its random moves is scaled by 2^caution."""
    return replace(drift, volatility=drift.volatility * 2 ** (caution / 2), jumps=drift.jumps * 2**caution)
