"""An answer in symbols holds at every value that its conditions allow. The rational route is the judge."""

import pickle
from dataclasses import replace
from random import Random

import pytest
import sympy as sp
from state_plants import seeds

import exactpole as ep
from exactpole.algebra.basics.fraction_field import Field

a, b, s, x, y, z = sp.symbols("a b s x y z")
ENTRIES = [0, 0, 0, 1, 1, -1, 2, a, a, a - 1, a + 1, a * (a + 2)]


@pytest.fixture
def pivots(monkeypatch):
    """Everything that is divided by, as text."""
    seen, normalised = [], Field.normalised

    def spy(field, row, pivot):
        seen.append(field.text(row[pivot]))
        return normalised(field, row, pivot)

    monkeypatch.setattr(Field, "normalised", spy)
    return seen


def outcome(call, A, B, poles, **options):
    try:
        return call(A, B, poles, **options)
    except (ep.Infeasible, ep.NotFinite) as error:
        return error


def independent(structure):
    """The same gains with no unknown to spare, as a structure must be."""
    slopes = structure.reshape(len(structure), 1).jacobian([x, y, z])
    kept = slopes.rref()[1]
    return structure.subs({u: 0 for j, u in enumerate((x, y, z)) if j not in kept})


def draw_problem(random):
    def matrix(rows, columns):
        return sp.Matrix(rows, columns, lambda *_: random.choice(ENTRIES))

    n, width = random.randint(1, 3), random.randint(1, 3)
    A, B, C = matrix(n, n) + sp.diag(a, sp.zeros(n - 1)) * 3, matrix(n, 1), matrix(width, n)
    poles = [random.choice([-1, -2, 0, 1, a, -a]) for _ in range(random.randint(1, n))]
    kind = random.choice(["state", "output", "structure", "structure"])
    if kind == "state":
        return ep.place, A, matrix(n, width), poles, {"C": sp.eye(n) * random.choice([1, a])}
    options = {"C": C}
    if kind == "structure":
        moves = sp.Matrix([[x, y, z]]) * matrix(3, width) + sp.ones(1, width) * x * 5
        options["structure"] = independent(matrix(1, width) + moves)
    return random.choice([ep.place, ep.place_all, ep.place_min_norm]), A, B, poles, options


@pytest.mark.parametrize("seed", seeds(30, 300))
def test_at_each_root_of_a_pivot_a_condition_vanishes_or_the_answer_is_right(seed, pivots):
    call, A, B, poles, options = draw_problem(Random(seed))
    general = outcome(call, A, B, poles, others="free", **options)
    if isinstance(general, ep.NotFinite):
        return
    roots = {root for text in set(pivots) for root in sp.roots(sp.numer(sp.together(text)), a, filter="Q")}
    for value in sorted(roots | {0, 1, -1, -2, 7}):
        if any(condition.subs(a, value) == 0 for condition in general.conditions):
            continue
        given = {name: matrix.subs(a, value) for name, matrix in options.items()}
        if "structure" in given:
            given["structure"] = independent(given["structure"])
            if not given["structure"].free_symbols:
                continue
        numbers = A.subs(a, value), B.subs(a, value), [sp.S(pole).subs(a, value) for pole in poles]
        special = outcome(call, *numbers, others="free", **given)
        assert isinstance(special, Exception) == isinstance(general, Exception)
        if call is ep.place_all:
            assert [design.subs({a: value}).K for design in general] == [design.K for design in special]
        elif call is ep.place_min_norm and not isinstance(general, Exception):
            assert general.subs({a: value}).K == special.K
        elif not isinstance(general, Exception):
            assert general.subs({a: value}).verify()


@pytest.mark.parametrize(
    ("A", "B", "poles", "options", "value"),
    [
        ([[a]], [a], [0], {}, 0),
        ([[(a**2 - 1) / (a - 1)]], [1], [-1], {}, 1),
        ([[1 / (1 + 1 / a)]], [1], [-1], {}, 0),
        ([[sp.exp(1 / a)]], [1], [-1], {}, 0),
        ([[sp.tan(a)]], [1], [-1], {}, sp.pi / 2),
        ([[0]], [1], [(a**2 - a) / a], {}, 0),
        ([[0]], [1], sp.Poly(a * s + a, s), {}, 0),
        ([[a]], [1], [-1], {"structure": sp.Matrix([[a * x]])}, 0),
        ([[a]], [1], [-1], {"structure": sp.Matrix([[x + (a**2 - 1) / (a - 1)]])}, 1),
    ],
)
def test_what_cancels_is_still_a_condition(A, B, poles, options, value):
    for call in (ep.place, ep.place_min_norm, lambda *given, **more: ep.place_all(*given, **more)[0]):
        design = call(A, B, poles, **options)
        assert any(condition.subs(a, value) == 0 for condition in design.conditions)
        with pytest.raises(ep.InputError, match="does not hold"):
            design.subs({a: value})
        assert design.subs({a: 3}).verify()


def test_unknowns_that_move_the_gain_alike_count_once():
    request = {"A": [[a]], "B": [1], "poles": [-1], "structure": sp.Matrix([[x + a * y]])}
    assert [design.K[0] for design in ep.place_all(**request)] == [a + 1]
    assert ep.gain_set(**request) == ep.RealSet(sp.Eq(x + a * y, a + 1), [x, y, a])
    with pytest.raises(ep.InputError, match="do not determine"):
        ep.place(**request, subject_to="x == 1")


def test_a_declared_symbol_that_only_the_structure_has_is_an_unknown():
    design = ep.place("0 1; a 0", "0; 1", [-1, -2], structure="x y", symbols="a x y", subject_to="y == 3")
    assert design.K.tolist() == [[a + 2, 3]]


@pytest.mark.parametrize(
    "request_",
    [
        {"A": "a 0 1; 0 0 1; 0 0 2", "C": "1 0 0; 0 1 0", "reduced": True, "structure": "a x"},
        {"A": "2", "B": "1 1", "dt": "a", "structure": "a; x"},
        {"A": "2", "B": "1 1", "D": "a 0", "feedback": "state", "structure": "a; x"},
    ],
)
def test_a_symbol_of_the_plant_is_a_parameter_though_the_loop_lacks_it(request_):
    (design,) = ep.place_all(**request_, poles=[-1], symbols="a")
    assert list(design.K) == [a, 3 - a]


def test_a_reduced_observer_needs_the_whole_plant_to_be_defined():
    assert ep.place_observer("1/a 1; 0 x", "1 0", [-1], reduced=True, symbols="a x").conditions == (a,)


def test_a_reduced_observer_holds_only_where_the_same_states_are_measured():
    """With a = 0 the mode at 1 is not seen."""
    request = {"A": "1 0; 0 2", "C": "a 1", "reduced": True, "symbols": "a"}
    design = ep.place_observer(**request, poles=[-1])
    assert design.conditions == ep.place_all(**request, poles=[-1]).conditions == (a,)
    assert design.subs({a: 2}).K == ep.place_observer("1 0; 0 2", "2 1", [-1], reduced=True).K
    with pytest.raises(ep.InputError, match="change where a is 0"):
        ep.gain_set(**request)


@pytest.mark.parametrize(
    "plant", ["a/(s - 1), 1/(s - 1)", "a/(s + 2), (a - 1)/(s + 2); a^2/(s + 2), a*(a - 1)/(s + 2)"]
)
@pytest.mark.parametrize("value", [0, 1, 3])
def test_a_set_leaves_out_no_value_for_the_sake_of_a_realisation(plant, value):
    with_symbol = ep.gain_set(plant, symbols="a").subs({a: value})
    assert with_symbol == ep.gain_set(plant.replace("a", str(value)))


@pytest.mark.parametrize("pole", [a, 1])
def test_conditions_on_coefficients_ask_for_rows(pole):
    """Every (s + d)/(s + d) works, each with its own hidden pole."""
    request = {"A": [[-pole]], "B": [1], "poles": [-pole - 1], "others": "free", "order": 1}
    assert len(ep.place_all(**request, subject_to="k11 == 1")) == 1
    with pytest.raises(ep.NotFinite):
        ep.place_all(**request, subject_to=["k11 == 1", "num0 == den0"])


def test_a_structure_of_parameters_alone_is_only_checked():
    assert ep.place([[a]], [1], [-1], structure=sp.Matrix([[a + 1]])).subs({a: 2}).verify()
    assert ep.place_min_norm([[a]], [1], [-1], structure=sp.Matrix([[a + 1]])).K[0] == a + 1
    assert ep.place_all([[a]], [1], [-1], structure=sp.Matrix([[2 * a]])).conditions == (a - 1,)


def test_the_structure_outlives_substitution():
    design = ep.place([[a]], [1], [-1], C=[[1], [1]], structure=sp.Matrix([[a * x, 0]]))
    numeric = design.subs({a: 2})
    swapped = ep.place([[2]], [1], [-1], C=[[1], [1]], structure=[[0, 1]])
    assert numeric.verify() and not ep.Design(replace(swapped._answer, problem=numeric._answer.problem)).verify()
    # A design that an earlier release stored lacks the condition.
    stored = ep.Design(replace(design._answer, conditions=()))
    with pytest.raises(ep.InputError, match="structure"):
        stored.subs({a: 0})


def test_values_bring_their_own_conditions():
    assert ep.place([[a]], [1], [-1]).subs({a: 1 / b}).conditions == (b,)
    with pytest.raises(ep.InputError, match="several symbols"):
        ep.place([[a]], [1], [sp.Symbol("a", real=True)]).subs({"a": 1})


def test_a_refusal_names_just_its_exceptions():
    def conditions(*given, **options):
        with pytest.raises(ep.Infeasible) as caught:
            ep.place(*given, **options)
        return set(pickle.loads(pickle.dumps(caught.value)).conditions)

    assert conditions("0 1; -1 0", "0; 1", s**2 + s + 1, C=[[a, a + 1]]) == {a}
    assert conditions("0 1; -1 0", "0; 1", s**2 + s + 2, C=[[a, 0]]) == set()
    assert conditions(sp.diag(0, a), [1, 0], [-1, -2]) == {a + 1, a + 2}
    assert conditions(sp.diag(0, 1), [1, 0], [a], others="stable") == {a - 1}
    assert conditions([[1]], [0], [-1]) == set()


REAL, POSITIVE = sp.Symbol("r", real=True), sp.Symbol("p", positive=True)


@pytest.mark.parametrize(
    "mode",
    [
        abs(REAL - 5) - (REAL - 5),
        abs(REAL - 10**9) - (REAL - 10**9),
        abs(REAL) + abs(REAL - sp.Rational(1, 1000)) - sp.Rational(1, 1000),
        sp.sqrt((REAL - 99) ** 2 + 0 * a) + 99 - REAL,
        sp.atan(REAL - 99) + sp.atan(1 / (REAL - 99)) - sp.pi / 2,
        sp.exp(abs(REAL - 99)) - sp.exp(REAL - 99),
    ],
)
def test_a_mode_that_is_right_on_a_range_is_no_refusal(mode):
    for call in (ep.place, ep.place_all):
        with pytest.raises(ep.Undecided, match="whole range"):
            call([[mode]], [0], [0])


@pytest.mark.parametrize(
    "mode", [sp.exp(-a / b) - 2, sp.sqrt(a / b) - 1, abs(a) - 1, sp.log(a) + sp.atan(b), sp.log(1 + POSITIVE**2) - 1]
)
def test_a_mode_that_is_rarely_right_is_refused(mode):
    with pytest.raises(ep.Infeasible, match="except perhaps"):
        ep.place([[mode]], [0], [0])
