"""`python -m mnarcore`."""

import sys

from mnarcore.cli import main

if __name__ == "__main__":
    sys.exit(main())
