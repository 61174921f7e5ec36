"""Run each notebook whole, in a new kernel and an empty folder. The target is five minutes each.

python benchmarks/notebooks.py [FOLDER for the executed copies]
"""

import sys
import tempfile
import time
from pathlib import Path

import nbclient
import nbformat


def main() -> None:
    slowest = 0.0
    for path in sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb")):
        notebook, began = nbformat.read(path, 4), time.perf_counter()
        with tempfile.TemporaryDirectory() as folder:
            nbclient.execute(notebook, cwd=folder, timeout=None)
        slowest = max(slowest, seconds := time.perf_counter() - began)
        print(f"{path.name}: {seconds:.0f} s", flush=True)
        for kept in sys.argv[1:]:
            nbformat.write(notebook, Path(kept) / path.name)
    raise SystemExit(slowest > 300)


if __name__ == "__main__":
    main()
