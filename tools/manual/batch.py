"""Runs the `fempsr` commands on its standard input, and loads their libraries only once."""

import shlex
import sys

from fempsr.cli.main import cli

for line in sys.stdin:
    cli.main(shlex.split(line)[1:], standalone_mode=False)
