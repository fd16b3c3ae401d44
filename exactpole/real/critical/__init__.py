"""Global minima and sample points, by listing the critical points of every stratum.

Start with `minimum`, which takes each stratum to `candidates`. `existence` and `infimum` decide if there is a minimum.
"""
