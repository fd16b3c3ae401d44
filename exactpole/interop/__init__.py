"""Conversions between what users hold (SymPy, NumPy, python-control, text, files) and FLINT. Start in `arguments/`."""
