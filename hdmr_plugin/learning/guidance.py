"""What the surrogates of cheap models can offer to the fit of the main one."""

from collections.abc import Mapping, Sequence

import numpy as np

from hdmr_plugin._types import Array
from hdmr_plugin.inputs import Marginal
from hdmr_plugin.learning.learner import Learner
from hdmr_plugin.surrogates.expansion.guides import Guides
from hdmr_plugin.surrogates.form import Guidance

_GUIDE_SHARE = 1e-4  # Of a cheap fit's own uncertainty: smaller terms are not worth carrying.


def agreement(cheap: Learner | None, points: Array, wanted: Array) -> tuple[float, float]:
    """The best factor from a cheap surrogate to `(n,)` main runs, and the share of spread left."""
    if cheap is None or np.ptp(wanted) == 0:
        return 0.0, 1.0
    offered, wanted = cheap.surrogate(points)[:, 0], wanted - wanted.mean()
    offered -= offered.mean()
    scale = offered @ wanted / (offered @ offered or 1)
    return scale, float(np.std(wanted - scale * offered) / np.std(wanted))


def guidance_from(
    cheap: Mapping[int, Learner], points: Array, wanted: Array, laws: Sequence[Marginal]
) -> Guidance:
    """From one output's learners, by fidelity. The one that best fits the main runs leads."""
    best = min(cheap.values(), key=lambda learner: agreement(learner, points, wanted)[1])
    leader = best.regression
    sizes = leader.term_sizes
    kept = sizes >= min(_GUIDE_SHARE * leader.open_variances.sum(), np.sort(sizes)[-1])
    functions = {fidelity: one.regression.expansion() for fidelity, one in cheap.items()}
    guides = Guides.of(functions, leader.bases, leader.indices[kept], laws)
    spread = best.training.centre.item(), best.training.scale.item()
    return Guidance(leader, guides, best.surrogate, *spread)
