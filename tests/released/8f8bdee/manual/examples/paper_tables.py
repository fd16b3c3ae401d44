"""Tables I to IV of Röbenack and Gerbet: four plants, and for each the least gain in five norms, exact and proved.

K. Röbenack and D. Gerbet, "Full and partial eigenvalue placement for minimum norm static output feedback control".
"""
# slow

import sympy

import exactpole as ep

EXAMPLES = {
    1: {"A": "-11.4 -3.5 0; 4 0 0; 0 1 0", "B": "2 1; 0 -1; 0 0", "C": "1 0 1.425; 1 -1 0", "poles": [-1, -2, -3]},
    2: {"A": "0 1 0; 19.62 0 -8.86; 0 0 -100", "B": "0 -1; 0 1; 1 0", "C": "1 0 2; 1 1 0", "poles": [-3, -3, -4]},
    3: {
        "A": "0 1 0 0 0; 0 0 1 0 0; 0 0 0 1 0; 0 0 0 0 1; 0 0 0 0 0",
        "B": "1 0 0; 1 0 0; 0 1 0; 0 1 0; 0 0 1",
        "C": "1 0 0 0 0; 0 1 0 0 0",
        "poles": [-3, -4, -5, -2 + 2j, -2 - 2j],
    },
    4: {
        "A": "-1 0 0 0; 0 -2 0 0; 0 0 1 0; 0 0 0 2",
        "B": "1 0; 1 0; 1 1; 1 0",
        "C": "1 1 1 1; 0 0 0 1",
        "poles": [-3, -4],
        "others": "free",
    },
}
NORMS = ["fro", 2, "max", "inf", 1]


def print_table(number):
    print(f"\nExample {number}")
    print(f"{'least':>5}", *(f"{name!s:>11}" for name in [*NORMS, "H-infinity"]), "  gain")
    polynomials = []
    for norm in NORMS:
        design = ep.place_min_norm(**EXAMPLES[number], norm=norm)
        figures = [*(design.norm(kind) for kind in NORMS), design.hinf_norm()]
        gain = "; ".join(" ".join(f"{k:.6f}" for k in row) for row in design.to_numpy())
        print(f"{norm:>5}", *(f"{float(x):11.6f}" for x in figures), f"  [{gain}]")
        minimal = sympy.minimal_polynomial(design.norm(norm), sympy.Symbol("g"), polys=True)
        polynomials.append((norm, minimal.as_expr() if minimal.degree() <= 2 else f"degree {minimal.degree()}"))
    print("Minimal polynomials of the minima:", *(f"{norm:>5}: {text}" for norm, text in polynomials), sep="\n")


if __name__ == "__main__":
    for number in EXAMPLES:
        print_table(number)
