"""Fuzzes the accelerator against its twins, under AddressSanitizer and UBSan.

apt install clang libclang-rt-dev && pip install atheris
python -m tools.fuzz.accelerator CORPUS_FOLDER -max_total_time=1800

It builds a copy of its own in that folder's parent, and runs itself again with the sanitizers.
"""

import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import atheris

from tests.wire.twins import Loopback, compare


def build_and_restart(folder):
    sanitizers = "-fsanitize=address,undefined,fuzzer-no-link", "-fno-sanitize-recover=all"
    files = "-I", sysconfig.get_path("include"), *Path("ospfgt").glob("*/*.c")
    output = "-shared", "-fPIC", "-o", folder / "_speedups.so"
    subprocess.run(["clang", "-g", "-O1", *sanitizers, *files, *output], check=True)
    os.environ |= {
        "LD_PRELOAD": str(Path(atheris.path(), "asan_with_fuzzer.so")),
        "ASAN_OPTIONS": "detect_leaks=0",  # Python itself frees little at its exit
        "PYTHONMALLOC": "malloc",  # or small objects would have no red zones
        "PYTHONPATH": str(folder),
    }
    os.execv(sys.executable, sys.orig_argv)


def run(corpus):
    import _speedups

    lsa = bytes(18) + b"\0\x18body"
    (corpus / "update").write_bytes(b"\0\0\0\0\0\2" + lsa * 2)
    (corpus / "large").write_bytes(b"\0\0\0\0\1\0" + lsa * 256)

    loopbacks = Loopback(4), Loopback(6)

    def one(data):
        first, second = data[:2].ljust(2)
        compare(_speedups, data[2:], now=first * 15.5, delay=second)
        way = {"udp": first & 2, "sourced": bool(first & 4), "index": first >> 3 & 1}
        loopbacks[first & 1].compare(_speedups, data[2:], **way)

    atheris.Setup([*sys.argv, "-max_len=70000"], one)
    atheris.Fuzz()


if __name__ == "__main__":
    corpus = Path(sys.argv[1]).resolve()
    corpus.mkdir(parents=True, exist_ok=True)
    if "asan_with_fuzzer" not in os.environ.get("LD_PRELOAD", ""):
        build_and_restart(corpus.parent)
    run(corpus)
