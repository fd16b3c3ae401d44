import numpy as np

import exactpole as ep


def test_a_large_compensator_with_freedom_to_spare_has_its_poles_in_floats():
    random = np.random.default_rng(5)
    A, B, C = (random.integers(-3, 4, shape) for shape in [(11, 11), (11, 2), (2, 11)])
    poles = [x for k in range(1, 8) for x in (complex(-1, k), complex(-1, -k))]
    design = ep.place(A, B, poles, C=C, order=3, timeout=600)
    F, G, H, K = (np.array(M.evalf(20), float) for M in design.compensator)
    closed = np.block([[A - B @ K @ C, -B @ H], [G @ C, F]])
    assert design.certified and design.verify() and np.allclose(np.poly(closed), np.poly(poles), rtol=1e-5)
