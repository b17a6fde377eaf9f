"""Functions in chaospy's shapes: points are columns, and a model takes one point.

`import chaospy` redirects the root logger, so it is put off until a caller's objects show that
it has happened anyway.
"""

from .._common import require

require("chaospy")

from ._fit import PolynomialError, fit_compressed_hdmr, fit_cut_hdmr, fit_design  # noqa: E402
from ._given_samples import Sens_m, Sens_t  # noqa: E402
from ._quadrature import cut_hdmr_quadrature  # noqa: E402

__all__ = [
    "PolynomialError",
    "Sens_m",
    "Sens_t",
    "cut_hdmr_quadrature",
    "fit_compressed_hdmr",
    "fit_cut_hdmr",
    "fit_design",
]
