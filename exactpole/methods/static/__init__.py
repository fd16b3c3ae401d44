"""Static output feedback through polynomial equations. Start with `gain_equations`.

`every_gain` (or `by_homotopy`), `least_gain` and `one_gain` answer the three calls. The last first tries the cheap
means of `affine_gains` and `region_search`.

K. Röbenack and D. Gerbet, "Full and partial eigenvalue placement for minimum norm static output feedback control".
"""
