"""Regenerate every study: ``python -m papers``, or ``python -m papers speed`` for some."""

import sys
from importlib import import_module
from pathlib import Path

STUDIES = sorted(script.parent.name for script in Path(__file__).parent.glob("*/run.py"))

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(STUDIES):
        sys.exit(f"No study is called {min(unknown)}. The studies: {', '.join(STUDIES)}.")
    for study in sys.argv[1:] or STUDIES:
        print(f"papers/{study}", flush=True)
        import_module(f"papers.{study}.run").main()
