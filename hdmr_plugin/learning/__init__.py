"""From any runs: a surrogate, its calibrated errors, and the most useful next points."""
