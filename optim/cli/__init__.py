"""The `spareopt` command. Each command imports what it needs, so that `--help` is quick."""

from optim.cli.app import main as main
