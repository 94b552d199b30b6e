"""``python -m ars`` runs the command line."""

import sys

from ars._cli.main import main

if __name__ == "__main__":
    sys.exit(main())
