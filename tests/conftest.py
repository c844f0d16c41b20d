import gc
import os
from pathlib import Path

import pytest

# The tests fill every core already, and BLAS's idle threads would only spin. This comes before NumPy is imported.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# Nearly all that the tests make is freed by its count of references, so frequent collections find little.
gc.set_threshold(50_000)


def pytest_collection_finish():
    gc.freeze()  # Or each full collection walks through everything that was imported.


class Downloads:
    """A folder whose parts are downloaded one by one. Asking for one that is missing skips the test."""

    def __init__(self, folder):
        if not folder.exists():
            pytest.skip(f"needs the public data, and there is no {folder}: set GRIDGAS_DATA, as docs/data.md describes")
        self.folder = folder

    def __truediv__(self, name):
        part = Downloads(self.folder / name)
        return part if name == "data" else part.folder


@pytest.fixture(scope="session")
def shared():
    """The folder of reference answers and third-party networks, which is not part of the project."""
    return Downloads(Path(os.environ.get("GRIDGAS_DATA") or Path(__file__).resolve().parents[2] / "shared").resolve())
