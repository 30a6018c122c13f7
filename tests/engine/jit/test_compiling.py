"""The vectors, and the engine on a plainer machine than this one."""

import json
import os
import platform
import subprocess
import sys

import numba
import numpy as np
import pytest

from tests.support.series import garch_returns
from volwatch import Tracker
from volwatch_engine.jit.memory import pointer
from volwatch_engine.jit.simd import load, reverse, splat64, store
from volwatch_engine.jit.vector_math import log, running_sum


def test_the_logarithm_is_close_over_the_whole_range():
    @numba.njit
    def logarithms(values, results):
        for index in range(0, len(values), 16):
            store(pointer(results), index, log(load(pointer(values), index)))

    values = np.geomspace(1e-37, 1e38, 16_000).astype(np.float32)
    logarithms(values, results := np.zeros_like(values))
    np.testing.assert_allclose(results, np.log(values.astype(float)), rtol=0, atol=2e-5)


def test_running_sums_go_on_from_the_vector_before():
    @numba.njit
    def sum_backwards(values):
        store(pointer(values), 0, running_sum(reverse(load(pointer(values), 0)), splat64(100.0)))

    sum_backwards(values := 2.0 ** np.arange(8))
    assert values.tolist() == (100 + np.cumsum(2.0 ** np.arange(8)[::-1])).tolist()


PROGRAM = """
import json, sys, volwatch
from numba.core.codegen import CPUCodeLibrary
code, finalize = [], CPUCodeLibrary._finalize_final_module
def spy(library):
    finalize(library)
    if library.name in ("fit", "statistic", "evaluate_1_1"):
        code.append(library.get_asm_str())
CPUCodeLibrary._finalize_final_module = spy
history = volwatch.Tracker("garch").update_many(json.load(sys.stdin))
json.dump([history.interval.tolist(), history.variance.tolist(), code], sys.stdout)
"""


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="names x86 instructions")
def test_without_avx_512_or_a_home_it_compiles_once_to_vectors_and_agrees(tmp_path):
    environment = {
        **{key: value for key, value in os.environ.items() if "CACHE" not in key},
        "NUMBA_CPU_NAME": "haswell",
        "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma",
        "HOME": os.devnull,
        "TMPDIR": str(tmp_path),
    }
    returns = garch_returns(700)
    first, second = (
        subprocess.run(
            [sys.executable, "-c", PROGRAM],
            input=json.dumps(returns.tolist()),
            env=environment,
            capture_output=True,
            text=True,
            check=True,
        )
        for _ in range(2)
    )
    assert "compiling" in first.stderr and "compiling" not in second.stderr
    intervals, variances, code = json.loads(first.stdout)
    assert len(code) == 3
    for text in code:
        assert "zmm" not in text
        assert sum("vfmadd" in line and "ymm" in line for line in text.splitlines()) > 20
    native = Tracker("garch").update_many(returns)
    assert intervals == native.interval.tolist()
    np.testing.assert_allclose(variances, native.variance, rtol=1e-5)
