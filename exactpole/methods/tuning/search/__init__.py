"""The search from above. It runs in rounded numbers and only proposes.

`multistart` races descents on the `merit` of a point of the `space`. Every form is closed as a static gain on a
`generalised_plant`, which gives a `closed` loop. Its measures, with their slopes, are in `frequency` and `step`.
"""
