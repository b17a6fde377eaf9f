"""From a surrogate and a law: moments, indices, increments and the output's distribution."""
