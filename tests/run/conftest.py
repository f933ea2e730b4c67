import sys
from pathlib import Path

# The benchmarks are scripts, which import their helpers from their own folder.
sys.path.append(str(Path(__file__).parents[2] / "run" / "benchmarks"))
