"""A command of `bnm`, run in this process."""

from click.testing import CliRunner


def run(module, words):
    return CliRunner().invoke(module.command, words.split(), catch_exceptions=False).output
