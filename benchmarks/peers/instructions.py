"""Hold every compiler and library to AVX2, to see what a processor without AVX-512 would do."""

import os

import numpy as np

_TARGET = "SNN_RL_BENCH_MARCH"
_FIRST_WITH_AVX2 = "haswell"


def has_avx2() -> bool:
    simd = np.show_config("dicts")["SIMD Extensions"]
    return bool({"AVX2", "X86_V3"} & {*simd["baseline"], *simd.get("found", ())})


def hold_to_avx2() -> None:
    """For the processes started after this, and for numba if it is not imported yet."""
    found = np.show_config("dicts")["SIMD Extensions"].get("found", ())
    os.environ.update(
        {_TARGET: _FIRST_WITH_AVX2},
        NUMBA_CPU_NAME=_FIRST_WITH_AVX2,
        NUMBA_CPU_FEATURES="",  # or numba adds those of this processor
        NPY_DISABLE_CPU_FEATURES=" ".join(x for x in found if x.startswith(("AVX512", "X86_V4"))),
        OPENBLAS_CORETYPE=_FIRST_WITH_AVX2,
        ATEN_CPU_CAPABILITY="avx2",
        MKL_ENABLE_INSTRUCTIONS="AVX2",
        ONEDNN_MAX_CPU_ISA="AVX2",
    )


def march() -> str:
    """The C++ compiler's flag for the instructions in force."""
    return f"-march={os.environ.get(_TARGET, 'native')}"
