"""``python -m ars`` runs the command line."""

import sys

from ars._cli.main import console

if __name__ == "__main__":
    sys.exit(console())
