import matplotlib
from hypothesis import settings

matplotlib.use("Agg")

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=8, database=None)
settings.load_profile("quick")
