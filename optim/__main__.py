"""`python -m optim` is `spareopt`."""

import sys

from optim.cli import main

if __name__ == "__main__":
    sys.exit(main())
