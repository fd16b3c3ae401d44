"""From what users hold to the model, and back. Start with `requests`, which poses the problem of a call.

It takes the plant from `plants` and `system_objects`, the form from `structure` and `controllers`, and the rest from
`requirements` and `options`.
"""
