"""Marx generators as a structured eigenvalue assignment (Galeani et al., 2014). Start with `design_equations`."""
