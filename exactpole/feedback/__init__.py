"""Control theory in exact arithmetic. Start with `plant/model`, and then `routes`, which picks the method.

The methods are in state, output, dynamic, symbolic and marx. `analysis` studies the closed loop that they return.
"""
