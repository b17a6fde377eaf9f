"""Any library's distributions, turned into one `Inputs` type."""

from hdmr_plugin.inputs.categories import Categorical, Seed, Seeds, Unordered
from hdmr_plugin.inputs.description import Inputs
from hdmr_plugin.inputs.given import as_inputs, default_names, with_laws
from hdmr_plugin.inputs.marginals import NODE_TAIL, Continuous, Discrete, Marginal, Quadrature

__all__ = [
    "NODE_TAIL",
    "Categorical",
    "Continuous",
    "Discrete",
    "Inputs",
    "Marginal",
    "Quadrature",
    "Seed",
    "Seeds",
    "Unordered",
    "as_inputs",
    "default_names",
    "with_laws",
]
