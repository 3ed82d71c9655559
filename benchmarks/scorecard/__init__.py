"""The scorecard: the fully automatic product, measured on real pairs and on simulations.

docs/benchmarks.md has the method. `groups.py` lists the cases, and `worker.py` takes one of them
from its input file to its scores. Only `product.py` imports tvrestore.
"""
