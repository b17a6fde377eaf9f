"""A chaospy script in which its quadrature and cut-HDMR give the same kind of polynomial."""

import chaospy
import numpy as np
from hdmr_adapters.chaospy import fit_cut_hdmr

times = np.array([2.0, 5.0, 10.0])
joint = chaospy.J(chaospy.Normal(1.5, 0.2), chaospy.Uniform(0.1, 0.2))


def decay(parameters):
    start, rate = parameters
    return start * np.exp(-rate * times)


expansion = chaospy.generate_expansion(3, joint)
nodes, weights = chaospy.generate_quadrature(3, joint, rule="gaussian")

theirs = chaospy.fit_quadrature(expansion, nodes, weights, [decay(node) for node in nodes.T])
ours = fit_cut_hdmr(decay, joint)

for statistic in (chaospy.E, chaospy.Std, chaospy.Sens_t):
    own, adapted = statistic(theirs, joint), statistic(ours, joint)
    print(f"{statistic.__name__}, by quadrature and by cut-HDMR:", own, adapted, sep="\n")
    np.testing.assert_allclose(adapted, own, rtol=0.01)
