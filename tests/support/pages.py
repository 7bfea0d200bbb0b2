"""The commands and programs that the manual shows."""

import re
import shlex

from tests.support.processes import ROOT


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def commands(block):
    """The arguments of each `streambci` line, without any redirection."""
    return [
        shlex.split(line.split(">")[0], comments=True)[1:]
        for line in block.splitlines()
        if line.startswith("streambci")
    ]
