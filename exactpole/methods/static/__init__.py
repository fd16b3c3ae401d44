"""Static output feedback through polynomial equations. Start with `gain_equations`.

`every_gain` (or `by_homotopy`) and `one_gain` answer two calls. The last first tries the cheap means of `affine_gains`
and `region_search`. The least gain, in `methods.least`, draws on `by_enumeration` and `by_certificates`.

K. Röbenack and D. Gerbet, "Full and partial eigenvalue placement for minimum norm static output feedback control".
"""
