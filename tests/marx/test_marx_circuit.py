"""The circuit against a numerical integration of its loop equations."""

import pickle

import numpy as np
import pytest
import sympy

from exactpole import InputError, marx

C, L, V0 = 1e-7, 2e-6, 1500.0

# Section 4.4 of Galeani et al.: n^2 c_i / c of the "regular solutions" for seven and eight stages.
SEVEN = ["2.07061", "1.05669", "1.04940", "1.05715", "1.06861", "1.08449", "1.85298"]
EIGHT = ["2.39407", "1.17326", "1.12475", "1.11221", "1.10440", "1.09960", "1.09985", "1.87282"]


def integrate(capacitors, times):
    """Kirchhoff's voltage controller around each mesh, in the charges that have gone round the meshes."""
    solve_ivp = pytest.importorskip("scipy.integrate").solve_ivp
    n = len(capacitors)

    def voltages(charges):
        parasitic = ((charges[1:] - charges[:-1]).T / capacitors).T
        return parasitic, V0 + charges[:-1] / C, -charges[-1] / (C / n)

    def rates(_, state):
        parasitic, storage, load = voltages(state[: n + 1])
        across = parasitic - np.concatenate([[0], parasitic[:-1]]) - storage
        return np.concatenate([state[n + 1 :], across / L, [(load - parasitic[-1]) / (n * L)]])

    floors = np.repeat([C, np.sqrt(C / L)], n + 1) * V0 * 1e-12
    states = solve_ivp(rates, (0, times[-1]), np.zeros(2 * n + 2), "DOP853", times, rtol=1e-11, atol=floors).y
    return *voltages(states[: n + 1]), states[n + 1 :]


@pytest.fixture(scope="module")
def design():
    return marx.designs(4, method="homotopy")[1]


@pytest.mark.parametrize(("n", "harmonics"), [(1, None), (3, [2, 6, 14]), (5, None)])
def test_all_the_voltage_reaches_the_load(n, harmonics):
    found = marx.designs(n, harmonics, method="homotopy")
    assert found
    for design in found:
        capacitors = np.array([float(value) for value in design.capacitors(C)])
        parasitic, storage, load, currents = integrate(capacitors, [0, float(design.transfer_time(C, L))])
        assert load[-1] == pytest.approx(n * V0, rel=1e-8)
        assert max(abs(part[:, -1]).max() for part in (parasitic, storage, currents)) < 1e-6 * V0
        circuit = design.circuit(C, L)
        assert circuit.transfers_all_energy() and circuit.harmonics == design.harmonics
        low, high = circuit.load_share().enclosure("1e-40")
        assert low <= 1 <= high


def test_the_response_of_any_parts():
    capacitors = [4.7e-9, 2.2e-9, 1e-8]
    circuit = marx.Circuit(capacitors, C, L)
    response = circuit.response(np.linspace(0, 3e-6, 31), v0=V0)
    parasitic, storage, load, currents = integrate(np.array(capacitors), response.times)
    currents[-1] *= -1
    pairs = (response.parasitic, parasitic), (response.storage, storage), (response.load, load)
    for ours, theirs in (*pairs, (response.currents, currents)):
        np.testing.assert_allclose(ours, theirs, atol=1e-4)
    assert float(circuit.load_share("3e-6")) == pytest.approx(load[-1] / (3 * V0), abs=1e-8)
    assert not circuit.transfers_all_energy()


def test_the_state_matrix_drives_the_response(design):
    expm = pytest.importorskip("scipy.linalg").expm
    circuit = design.circuit(2, 3)
    response = circuit.response([0, 1.7])
    states = np.vstack([response.parasitic, response.storage, response.load / 4, response.currents])
    A = np.array(circuit.state_matrix.evalf(20).tolist(), dtype=float)
    np.testing.assert_allclose(expm(1.7 * A) @ states[:, 0], states[:, 1], atol=1e-11)
    assert not circuit.state_matrix.has(sympy.Float)


def test_the_spectrum_of_the_state_matrix():
    s = sympy.Symbol("s")
    circuit = marx.Circuit(["2/3"])
    assert circuit.state_matrix.charpoly(s).as_expr() == sympy.expand(s * (s**2 + 1) * (s**2 + 4))
    assert circuit.transfers_all_energy()


@pytest.mark.parametrize("capacitor", ["1/4", "0.6666666666666666666666666666666666666667"])
def test_odd_and_nearly_even_harmonics_lose_energy(capacitor):
    circuit = marx.Circuit([capacitor])
    assert not circuit.transfers_all_energy()
    assert circuit.load_share().enclosure("1e-100")[1] < 1


@pytest.mark.parametrize(("scaled", "top"), [(SEVEN, 13.23), (EIGHT, 14.87)])
def test_the_papers_large_designs_are_near_misses(scaled, top):
    circuit = marx.Circuit(scaled, c=len(scaled) ** 2)
    low, high = circuit.harmonic_enclosures("1e-30")[-1]
    assert low <= circuit.harmonics[-1] <= high and round(float(low), 2) == top
    assert 0.99998 < circuit.load_share() < 0.99999 and not circuit.transfers_all_energy()


def test_parts_scale(design):
    c = sympy.Symbol("c", positive=True)
    assert design.transfer_time("1e-7", "4e-5") == sympy.pi / 500_000
    assert design.transfer_time(c, 4 * c) == 2 * sympy.pi * c
    assert design.capacitors(c) == tuple(c * k for k in design.k)
    np.testing.assert_allclose([float(x) for x in design.capacitors(C)], C * design.to_numpy(), rtol=1e-15)


def test_pseudospectra(design):
    circuit = design.circuit()
    A = np.array(circuit.state_matrix.evalf(20).tolist(), dtype=float)
    data = circuit.pseudospectrum([0, 0.5, 1], [4, 4.5])
    assert data.sigma.shape == (2, 3) and data.sigma[0, 0] < 1e-12
    assert 1 / data.sigma[1, 2] == pytest.approx(np.linalg.norm(np.linalg.inv((1 + 4.5j) * np.eye(14) - A), 2))
    np.testing.assert_allclose(data.eigenvalues.imag, np.sort(np.linalg.eigvals(A).imag), atol=1e-9)
    assert abs(data.eigenvalues).max() < marx.Circuit(design.to_numpy()[:4]).pseudospectrum(real=[0]).imag.max()


def test_circuits_pickle_and_print(design):
    copy = pickle.loads(pickle.dumps(design.circuit(C, L)))
    assert copy.harmonics == (2, 4, 6, 8) and "all of it" in repr(copy)
    assert float(pickle.loads(pickle.dumps(copy.load_share()))) == 1
    assert "99.9309" in repr(marx.Circuit([15e-9, 27e-9], 100e-9))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: marx.Circuit([1, 0]), r"capacitors\[1\] is 0"),
        (lambda d: marx.Circuit([1, float("nan")]), r"capacitors\[1\]"),
        (lambda d: marx.Circuit([]), "empty"),
        (lambda d: marx.Circuit(d.k), r"design\.circuit"),
        (lambda d: marx.Circuit([1], c=-1), "c is -1"),
        (lambda d: d.circuit(1, 0), "l is 0"),
        (lambda d: d.capacitors(0), "c is 0"),
        (lambda d: d.capacitors(1j), "c is 1j"),
        (lambda d: d.transfer_time(1, -2), "l is -2"),
        (lambda d: d.circuit().load_share(-1), "time is -1"),
        (lambda d: d.circuit().response([0, np.inf]), "times"),
        (lambda d: d.circuit().pseudospectrum([1j]), "real"),
        (lambda d: d.circuit("1e-400").response(), "units"),
    ],
)
def test_bad_parts(design, call, message):
    with pytest.raises(InputError, match=message):
        call(design)
