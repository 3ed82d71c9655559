"""python benchmarks/scorecard --help"""

import sys
from pathlib import Path

if __name__ == "__main__":
    sys.path[0] = str(Path(__file__).resolve().parents[1])  # where the package itself is found
    from scorecard.cli import main

    main(prog_name="python benchmarks/scorecard")
