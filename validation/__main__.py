"""`python -m validation` is the `gamp` command."""

import sys

from validation._cli import main

if __name__ == "__main__":
    sys.exit(main())
