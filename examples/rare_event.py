"""How likely a steel column is to buckle, why it does, and the stress margin it keeps at 1e-4."""

import hdmr_plugin as hp

column = hp.problems.PROBLEMS["steel_column"]

failure = hp.rare_event(column.model, column.inputs, below=0)
print(failure)
failure.plot().savefig("rare_event.png")

margin = hp.rare_event(column.model, column.inputs, quantile=1e-4, known_runs=failure)
low, high = margin.interval("limit")
print(f"\nAfter {margin.runs} more runs: one column in 10,000 has a margin below")
print(f"{margin.limit:.1f} MPa ({low:.1f} to {high:.1f}).")
