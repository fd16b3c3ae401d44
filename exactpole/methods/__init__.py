"""The methods that answer a problem. Start with `table`, which picks one by the problem's `features`.

They are in `state`, `static`, `least`, `dynamic`, `symbolic` and `sets`. `marx` has a problem of its own.
"""
