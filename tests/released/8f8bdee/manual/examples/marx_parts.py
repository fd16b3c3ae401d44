"""From a specification to parts: five stages of 100 nF and 2 uH, built from capacitors in steps of 0.1 nF."""

from exactpole import marx

c, l = 100e-9, 2e-6
design = marx.choose(marx.designs(5, method="homotopy"), regular=True)
exact = [float(value) * 1e9 for value in design.capacitors(c)]
print("Exact capacitors, nF:", ", ".join(f"{value:.4f}" for value in exact))
print(f"All the energy is in the load after {float(design.transfer_time(c, l)) * 1e6:.4f} us")

stock = [f"{value:.1f}e-9" for value in exact]
built = marx.Circuit(stock, c, l)
print("Stock capacitors, F:", ", ".join(stock))
print("Their harmonics:", ", ".join(f"{float(a):.4f}" for a in built.harmonics))
print(f"Share of the voltage that reaches the load: {built.load_share():.5%}")
