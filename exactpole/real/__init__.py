"""Real geometry, with no control theory. Start with `sets` and `norms`; `critical/` minimises on them."""
