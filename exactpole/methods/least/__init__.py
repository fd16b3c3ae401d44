"""The least gain, by the methods of `static` and the cells of `sets`. Start with `least_gain`."""
