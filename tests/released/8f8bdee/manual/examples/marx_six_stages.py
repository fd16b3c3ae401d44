"""All 12 real designs of a six-stage Marx generator: Table 1 of Galeani et al. (Automatica, 2014), with a proof.

The default method stays in rational arithmetic. Pass `homotopy` on the command line for the faster one.
"""

# slow: the default method takes some seconds

import sys

from exactpole import marx

found = marx.designs(6, method="homotopy" if "homotopy" in sys.argv[1:] else "rur")
print(f"{len(found)} real designs among {found.complex_count} complex solutions\n")
print(marx.table(found))
print(f"\n{found.proof}")
