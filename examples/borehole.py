"""Which of eight uncertain inputs drive the flow of water through a borehole?"""

import hdmr_plugin as hp

problem = hp.problems.PROBLEMS["borehole"]
result = hp.cut_hdmr(problem.model, problem.inputs, tol=1e-2)

print(result)
low, high = result.quantile([0.05, 0.95])
print(f"\nNine flows in ten lie between {low:.1f} and {high:.1f} cubic metres a year.")
error = problem.truth.error(result)
print(f"Against the known answer, the worst error is {error:.1g}.")
assert result.converged
assert error < 1e-2

result.plot().savefig("borehole.png")
print("The indices are drawn in borehole.png.")
