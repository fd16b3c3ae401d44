"""Every real static gain."""

from exactpole.algebra.basics.polys import embed, ring
from exactpole.algebra.solving.solver import solve
from exactpole.algebra.solving.zeros import RealZeros, Zeros
from exactpole.errors import NotFinite
from exactpole.methods.static.gain_equations import GainEquations
from exactpole.model.answers import Answers
from exactpole.model.problem import Options, Problem
from exactpole.real.critical.minimum import by_coordinates


def place_all(problem: Problem, options: Options) -> Answers:
    """The gains by ascending entries, or NotFinite."""
    if options.method == "homotopy":
        from exactpole.methods.static import by_homotopy

        problem = by_homotopy.prepared(problem)
    system = GainEquations.of(problem)
    # An inverse, as the first variable, keeps the ill-posed loops out of the count and out of the dimension.
    extra = int(system.can_degenerate)
    x = ring(extra + system.n).gens()
    equations = [embed(p, len(x), extra) for p in system.equations]
    equations += [embed(system.nonzero, len(x), extra) * x[0] - 1] * extra
    zeros: Zeros | RealZeros
    try:
        if options.method == "homotopy":
            zeros = by_homotopy.solve(problem, equations, len(x), options.certify, options.seed)
        else:
            zeros = solve(equations, len(x), certify=options.certify, seed=options.seed, bound=system.bound)
    except NotFinite as error:
        advice = (
            "Use place for one gain, place_min_norm for the smallest or gain_set for all as a set, or use up the "
            "freedom with structure or cut."
        )
        raise NotFinite(f"{error} {advice}", error.dimension) from None
    real, gains = [point.map(x[1:]) if extra else point for point in zeros.real_points()], system.gains
    found = [system.controller(point) for point in real if gains.passes(point)]
    found.sort(key=lambda controller: by_coordinates(controller.point))
    proof = zeros.proof
    if system.roots or problem.inequalities:
        proof += (
            f" Exact signs and root counts show that {len(found)} of the {len(real)} real ones meet the conditions."
        )
    # Each conjugate of an irrational kept factor has as many solutions as the factor itself.
    conjugates = system.kept.conjugates if system.kept else 1
    rur = zeros.rur if conjugates == 1 else None
    evidence = rur if extra else None
    if rur and extra:
        rur = None if rur.form[0] else rur.image(x[1:], rur.form[1:])
    return Answers(tuple(found), zeros.count // conjugates, proof, zeros.certified, rur, evidence=evidence)
