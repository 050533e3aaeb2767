"""Where the benchmarks look for data that is not part of the project.

Every benchmark also runs without it, on built-in networks. docs/benchmarks.md gives the layout of
the folder, and says where the public data comes from.
"""

import os
from pathlib import Path

FOLDER_VARIABLE = "GREENISP_BENCHMARK_DATA"
_BESIDE_THE_CHECKOUT = Path(__file__).parents[2] / "shared"


def find(name: str) -> Path | None:
    """The file or folder with this relative path in the data folder, or None if it is not there."""
    folder = os.environ.get(FOLDER_VARIABLE, str(_BESIDE_THE_CHECKOUT))
    if folder and Path(folder, name).exists():
        return Path(folder, name)
    return None
