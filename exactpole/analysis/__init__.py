"""What a closed loop does: its poles, stability, H-infinity norm and sensitivity, each with proved bounds.

Start with `loop`. docs/proofs/analysis.md proves the enclosures.
"""
