"""python -m checker FILE"""

import sys

from .verdict import verdict

status, text = verdict(sys.argv[1]) if len(sys.argv) == 2 else (2, "Give one argument: the file of the proof.")
print(text, file=sys.stderr if status else sys.stdout)
sys.exit(status)
