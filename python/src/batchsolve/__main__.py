"""Runs the command, where its folder is not on the PATH."""

import os
import subprocess
import sys

from ._command import program

if sys.platform == "win32":
    sys.exit(subprocess.call([program(), *sys.argv[1:]]))
os.execv(program(), ["batchsolve", *sys.argv[1:]])
