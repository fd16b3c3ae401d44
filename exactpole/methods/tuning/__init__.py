"""The best controller under bounds on measures, from both sides.

Start with `driver`, which holds the best proved controller and the far bound. A `task` is the problem as all these
files read it. Controllers are proposed by `search/`, and proved by `exact_test`. `endless` proves that none is best,
`no_loop` that none is stable, and `conflicts` takes apart a request that is not met. The arguments are in
docs/proofs/tuning.md.
"""
