"""Seeded requests that combine features, and what z3 says of each. The closed loop is built here, in SymPy."""

from dataclasses import dataclass, field
from functools import cached_property
from random import Random

import sympy
import z3
from sympy import Matrix, Rational

import exactpole as ep

s, z, m, a, b, c = sympy.symbols("s z m a b c")
# z3 counts its own steps, so the same questions stay open on every machine.
STEPS = 300_000


@dataclass(frozen=True)
class Region:
    """The value of `others`; the distances of a real x from its ends; and its test of x +- i y, given x and y^2."""

    others: object
    margins: object
    holds_pair: object

    def __and__(self, other):
        return Region(
            self.others & other.others,
            lambda x: self.margins(x) + other.margins(x),
            lambda x, yy: z3.And(self.holds_pair(x, yy), other.holds_pair(x, yy)),
        )

    def holds(self, x, d):
        """Whether it holds both roots of (s - x)^2 - d."""
        room = [p for margin in self.margins(x) for p in (margin, margin * margin - d)]
        real = z3.And([p > 0 if self.others == "stable" else p >= 0 for p in room])
        return z3.If(d >= 0, real, self.holds_pair(x, -d))


def half_plane(edge):
    return Region(ep.HalfPlane(edge), lambda x: [term(edge) - x], lambda x, yy: x <= term(edge))


def disc(radius, centre=0):
    r, c = term(radius), term(centre)
    return Region(
        ep.Disc(radius, centre), lambda x: [c + r - x, x - c + r], lambda x, yy: (x - c) * (x - c) + yy <= r * r
    )


def sector(damping):
    square = term(damping**2)
    return Region(ep.Sector(damping), lambda x: [-x], lambda x, yy: z3.And(x <= 0, x * x >= square * (x * x + yy)))


def interval(low, high):
    return Region(ep.RealInterval(low, high), lambda x: [term(high) - x, x - term(low)], lambda x, yy: False)


def stable(discrete):
    if discrete:
        return Region("stable", lambda x: [1 - x, x + 1], lambda x, yy: x * x + yy < 1)
    return Region("stable", lambda x: [-x], lambda x, yy: x < 0)


def term(f):
    """A polynomial of SymPy, for z3."""
    f = sympy.sympify(f)
    if f.is_Symbol or f.is_Rational:
        return z3.Real(f.name) if f.is_Symbol else z3.Q(f.p, f.q)
    if f.is_Pow:
        return z3.Product([term(f.base)] * int(f.exp))
    return {sympy.Add: z3.Sum, sympy.Mul: z3.Product}[f.func]([*map(term, f.args)])


def satisfiable(*conditions):
    """True, False, or None if z3 used up its steps."""
    solver = z3.Tactic("qfnra-nlsat").solver()
    solver.set("rlimit", STEPS)
    solver.add(*conditions)
    answer = solver.check()
    return None if answer == z3.unknown else answer == z3.sat


@dataclass
class Request:
    """The arguments of a call, whose plant holds the symbol m, and the loop that they mean where m is `value`.

    The loop's polynomial is in s and should have the degree `order`. `leading` must not vanish.
    """

    arguments: dict
    value: int
    K: Matrix
    unknowns: list
    polynomial: object
    order: int
    leading: object
    open_poles: list
    target: object = 1
    region: Region | None = None
    conditions: list = field(default_factory=list)
    norm: object = "fro"

    @property
    def numeric(self):
        return {key: x.subs(m, self.value) if hasattr(x, "subs") else x for key, x in self.arguments.items()}

    @cached_property
    def allowed(self):
        """The polynomial is its leading coefficient times the target times factors whose roots lie in the region."""
        polynomial = sympy.Poly(self.polynomial.subs(m, self.value), s)
        rest, remainder = sympy.div(polynomial, sympy.Poly(self.target, s))
        parts = [term(self.leading.subs(m, self.value)) != 0, *(term(p) >= 0 for p in self.conditions)]
        parts += [term(p) == 0 for p in remainder.all_coeffs()]
        count = self.order - sympy.degree(self.target, s)
        if self.region is None or not count:
            return z3.And(parts)
        product = polynomial.nth(self.order)
        for k in range(count // 2):
            x, d = sympy.symbols(f"x{k} d{k}")
            product *= (s - x) ** 2 - d
            parts.append(self.region.holds(term(x), term(d)))
        if count % 2:
            product *= s - sympy.Symbol("x")
            parts.append(self.region.holds(z3.Real("x"), z3.Q(0, 1)))
        return z3.And(*parts, *(term(p) == 0 for p in sympy.Poly(rest.as_expr() - product, s).all_coeffs()))

    def unknowns_of(self, K):
        """Their values in a gain. Each unknown is an entry somewhere."""
        return [K[list(self.K).index(x)] for x in self.unknowns]

    def near(self, values, width):
        """The unknowns are within about `width` of the values, or equal to those that are rational if `width` is 0."""
        parts = []
        for x, value in zip(self.unknowns, values, strict=True):
            own = width or (0 if value.is_Rational else Rational(1, 10**12))
            centre = value if value.is_Rational else Rational(int(value.evalf(40) * 10**15), 10**15)
            parts += [term(x) >= term(centre - own), term(x) <= term(centre + own)] if own else [term(x - centre) == 0]
        return z3.And(parts)

    def norm_at_most(self, bound):
        rows = [[z3.If(term(k) >= 0, term(k), -term(k)) for k in row] for row in self.K.tolist()]
        if self.norm == "fro" or (self.norm == 2 and 1 in self.K.shape):
            return term(sum(k**2 for k in self.K) - bound**2) <= 0
        if self.norm == 2:
            room = bound**2 * sympy.eye(2) - (self.K * self.K.T if self.K.rows == 2 else self.K.T * self.K)
            return z3.And(term(room.trace()) >= 0, term(sympy.expand(room.det())) >= 0)
        groups = {"max": [[k] for row in rows for k in row], "inf": rows, 1: zip(*rows, strict=True)}[self.norm]
        return z3.And([z3.Sum(group) <= term(bound) for group in groups])


def draw(seed, inequalities=True):
    """Without `inequalities` there is no region, "keep" or subject_to, which formulas cannot have."""
    random = Random(seed)
    discrete = random.random() < 0.3
    request = (_with_controller if random.random() < 0.55 else _with_gain)(random, discrete)
    request.arguments["dt"] = discrete or 0
    kinds = ["all", "all", "free", "keep", "stable", "stable", *["region"] * 6] if inequalities else ["all", "free"]
    _ask_for_poles(request, random, discrete, random.choice(kinds))
    if inequalities and random.random() < 0.25:
        request.conditions = [random.choice([1, -1]) * random.choice(request.unknowns) + random.randint(-1, 2)]
        request.arguments["subject_to"] = [request.conditions[0] >= 0]
    request.norm = random.choice(["fro", "fro", "fro", 2, "max", "inf", 1])
    return request


def _pole(random, discrete):
    return Rational(random.randint(-3, 3), 2) if discrete else Rational(random.randint(-3, 2))


def _with_controller(random, discrete):
    variable, value = z if discrete else s, random.choice([-2, -1, 1, 2])
    poles = [_pole(random, discrete) for _ in range(random.randint(1, 2))]
    below = sympy.prod(s - pole for pole in poles)
    if len(poles) == 2 and random.random() < 0.3:
        below, poles = s**2 + random.randint(-1, 2) * s + random.randint(1, 2), []
    degree = max(0, sympy.degree(below, s) - random.choice([0, 0, 1, 1, 2]))
    above = m * s**degree + sum(random.randint(-2, 3) * s**k for k in range(degree))
    if sympy.resultant(above.subs(m, value), below, s) == 0:  # SymPy could cancel a common factor
        return _with_controller(random, discrete)
    kp, ki, kd = sympy.symbols("kp ki kd")
    slope = (s - 1) / s if discrete else s
    named = {"P": kp, "PI": kp + ki / slope, "PD": kp + kd * slope, "PID": kp + ki / slope + kd * slope}
    written = [a / (b * s + 1), (a * s + b) / (s + 1), (a * s + 1) / (b * s + 2), a * (s + 1) / (s + b), a / s - 1]
    name = random.choice([*named, "PI", "PD", *written])
    law = named.get(name, name)
    unknowns = [x for x in (kp, ki, kd, a, b) if law.has(x)]
    top, bottom = sympy.fraction(sympy.cancel(law))
    order = max(sympy.degree(above * top, s), sympy.degree(below * bottom, s))
    polynomial = sympy.Poly(below * bottom + above * top, s)
    leading = polynomial.nth(order) * sympy.Poly(bottom, s).LC()
    arguments = {"A": (above / below).subs(s, variable), "controller": name if name in named else law.subs(s, variable)}
    return Request(arguments, value, Matrix([unknowns]), unknowns, polynomial.as_expr(), order, leading, poles)


def _with_gain(random, discrete):
    def matrix(rows, columns):
        return Matrix(rows, columns, lambda *_: random.choice([-1, 0, 0, 1, 1, 2]))

    n, inputs, outputs = random.choice([1, 2, 2, 2, 3]), random.choice([1, 1, 2]), random.choice([1, 2])
    poles = [_pole(random, discrete) for _ in range(n)]
    A = matrix(n, n).upper_triangular(1) + sympy.diag(*poles)
    B, C, D = matrix(n, inputs), matrix(outputs, n), matrix(outputs, inputs) * random.choice([0, 1, 1])
    B[-1, 0], C[0, 0] = m, 1
    arguments = {"A": A, "B": B, "C": C, "D": D}
    if n < 3 and random.random() < 0.3:
        Cy, Dy = (C, D) if outputs == 1 and random.random() < 0.5 else (matrix(1, n), sympy.zeros(1, inputs))
        arguments["integral_action"] = True if Cy is C else Cy
        A = Matrix([[A, sympy.zeros(n, 1)], [Cy, Matrix([int(discrete)])]])
        B, C, D = B.col_join(Dy), sympy.diag(C, 1), D.col_join(sympy.zeros(1, inputs))
        poles.append(Rational(int(discrete)))
    size = inputs * C.rows
    unknowns = [a, b, c][: min(size, random.choice([1, 2, 2, 2, 2, 3]))]
    entries = [*unknowns, *(random.choice([0, 0, 1, -1, a]) for _ in range(size - len(unknowns)))]
    places = sorted(random.sample(range(size), len(unknowns)))
    rest = iter(entries[len(unknowns) :])
    K = Matrix(inputs, C.rows, [unknowns[places.index(k)] if k in places else next(rest) for k in range(size)])
    arguments["structure"] = K
    closing = sympy.eye(inputs) + K * D
    polynomial = sympy.expand(Matrix([[s * sympy.eye(A.rows) - A, -B], [K * C, closing]]).det("berkowitz"))
    value = random.choice([-2, -1, 1, 2])
    return Request(arguments, value, K, unknowns, polynomial, A.rows, sympy.expand(closing.det()), poles)


def _ask_for_poles(request, random, discrete, kind):
    half = Rational(1, 2)
    if discrete:
        regions = [disc(half), disc(1), disc(half, half), interval(0, half), disc(1) & half_plane(0), half_plane(half)]
    else:
        regions = [half_plane(-1), half_plane(-3), half_plane(0), sector(half), sector(1), disc(2, -3)]
        regions += [interval(-4, -1), sector(half) & half_plane(-1), disc(4) & half_plane(-1), disc(3) & sector(half)]
    kept = [pole for pole in request.open_poles if (abs(pole) < 1 if discrete else pole < 0)]
    if kind == "keep" and request.open_poles:
        count, others = request.order - len(kept), "keep"
    elif kind in ("all", "keep"):
        count, others, kept = request.order, None, []
    else:
        request.region = {"free": None, "stable": stable(discrete), "region": random.choice(regions)}[kind]
        others, kept = request.region.others if request.region else "free", []
        count = max(request.order - 2, len(request.unknowns) - 2, random.choice([0, 0, 0, 1]))
        count = min(count, request.order)
    poles = [Rational(random.randint(-1, 1), 2) if discrete else Rational(random.randint(-4, -1)) for _ in range(count)]
    request.arguments |= {"poles": poles, "others": others}
    request.target = sympy.prod([s - pole for pole in poles + kept], start=sympy.S.One)
