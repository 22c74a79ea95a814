import os
import signal

import pytest
from hypothesis import settings
from matplotlib.figure import Figure

os.environ.setdefault("OMP_NUM_THREADS", "1")  # the tests themselves run in parallel
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # they start hundreds of interpreters
# A background job ignores Ctrl-C, which the processes that tests interrupt would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)

# Seeded, so that a failure repeats; and with no deadline, so that a busy machine causes none.
settings.register_profile("ranrc", derandomize=True, deadline=None)
settings.load_profile("ranrc")


def pytest_xdist_auto_num_workers():
    """More than the cores, since the tests of virtual boards mostly wait."""
    return min(2 * (os.cpu_count() or 1), 12)


def pytest_collection_modifyitems(items):
    """The longest waits go first, or the cores would idle through them at the end."""
    items.sort(key=lambda item: item.path.name != "test_walkthrough.py")


@pytest.fixture(autouse=True)
def _quick_plots(monkeypatch):
    """A coarse PNG draws all that a fine one and a PDF do. The report's own tests save both."""
    savefig = Figure.savefig

    def save_quickly(figure, path, **options):
        if str(path).endswith(".pdf"):
            path.touch()
        else:
            savefig(figure, path, **options | {"dpi": 50})

    monkeypatch.setattr(Figure, "savefig", save_quickly)
