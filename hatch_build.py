"""Builds the accelerator into the wheel where that can be done. Elsewhere the wheel is pure."""

import os
import shlex
import subprocess
import sysconfig
import tempfile
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

SOURCES = Path("ospfgt/_wire/_speedups.c"), Path("ospfgt/_host/datagrams.c")
MODULE = SOURCES[0].with_suffix(sysconfig.get_config_var("EXT_SUFFIX"))


class Accelerator(BuildHookInterface):
    def initialize(self, version, build_data):
        self._scratch = tempfile.TemporaryDirectory()
        editable = version == "editable"
        target = Path(self.root, MODULE) if editable else Path(self._scratch.name, MODULE.name)
        target.unlink(missing_ok=True)
        command = [
            *shlex.split(os.environ.get("CC") or "cc"),
            *("-O3", "-shared", "-fPIC", "-fstack-protector-strong"),
            *shlex.split(os.environ.get("CFLAGS", "")),
            *("-I", sysconfig.get_path("include"), *SOURCES, "-o", target, "-lm"),
        ]
        try:
            subprocess.run(command, cwd=self.root, check=True)
        except (OSError, subprocess.CalledProcessError) as error:
            self.app.display_warning(
                f"The accelerator is left out, since it did not build: {error}"
            )
            return
        if not editable:
            build_data["force_include"][str(target)] = str(MODULE)
            build_data.update(pure_python=False, infer_tag=True)

    def finalize(self, version, build_data, artifact_path):
        self._scratch.cleanup()
