"""Real geometry, with no control theory. Start with `sets` and `norms`; `critical/` minimises on them.

Every local search runs on `descent` and `newton`, which only propose.
"""
