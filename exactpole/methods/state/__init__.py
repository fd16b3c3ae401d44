"""State feedback by Varga's Sylvester parametrisation. It is linear algebra throughout. Start with `state_gain`.

`standard`, `keep_stable`, `descriptor` and `periodic` pose the four problems, `families/` gives every gain that solves
one, and `search/` chooses among those. `independent_parts` are given gains of their own.

A. Varga, "Robust pole assignment techniques via state feedback". He writes A + B F; here it is A - B K.
"""
