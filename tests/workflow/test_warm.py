import subprocess
import sys

#: In a process of its own, where no other test has loaded a kernel.
PROGRAM = """
import gc
import numpy as np, pandas as pd
from numba.core.dispatcher import Dispatcher
import momentknock
from momentknock import warm

def loaded():
    kernels = (one for one in gc.get_objects() if isinstance(one, Dispatcher))
    return {(one.py_func.__name__, str(types)) for one in kernels for types in one.signatures}

warm.main()
before = loaded()
assert len(before) > 5
rng = np.random.default_rng(1)
for n, p in ((90, 8), (30, 2100)):
    X = pd.DataFrame(rng.standard_normal((n, p))).add_prefix("x")
    y = X.x0 + X.x1 + rng.standard_normal(n)
    momentknock.select(X, y, seed=1)
    X["site"] = np.resize(["north", "south", "west"], n)
    options = {"seed": 1, "check": False, "adjust": "x2", "proven": p > n}
    momentknock.discover(X, y, **options)
    momentknock.discover(X, y > y.median(), **options)
    momentknock.discover(X, np.exp(y), event=X.x3 > -1, **options)
print(sorted(loaded() - before))
"""


def test_after_warming_no_analysis_needs_another_kernel():
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True)
    assert done.stdout == "[]\n", done.stdout + done.stderr
