import os
import subprocess
import sys

FIT = """
import numba
from stepbid.solver import fit_curve, squares
assert fit_curve([1, 2], [5, 3]).curve.levels.tolist() == [5, 3]
assert numba.config.CACHE_DIR == ""
print(sum(squares._pool.stats.cache_hits.values()))
"""


def test_with_no_writable_home_kernels_still_compile_only_once(tmp_path):
    (tmp_path / "a-file").touch()  # no user, not even root, can make a folder below it
    env = {k: v for k, v in os.environ.items() if "CACHE" not in k}
    env |= {"HOME": str(tmp_path / "a-file"), "TMPDIR": str(tmp_path)}

    def cache_hits():
        return subprocess.check_output([sys.executable, "-c", FIT], env=env, text=True).strip()

    assert (cache_hits(), cache_hits()) == ("0", "1")
