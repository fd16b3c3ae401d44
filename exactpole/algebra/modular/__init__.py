"""Work modulo many primes at once in `prime_fields`, and the way back to rationals in `lifting`. Read in that order.

`lifting` finds its integers by `remainders`, and its denominators by `denominators`.
"""
