import csv
import io
import sys

import pytest

from catalog.cli import main


@pytest.fixture
def command(monkeypatch, capsys):
    """The command line in this process, which saves a second of imports each time.

    Gives `out`, `err` and, for a CSV listing, `rows`.
    """

    class Finished:
        def __init__(self, *arguments, fails=False):
            monkeypatch.setattr(sys, "argv", ["hypocat", *map(str, arguments)])
            with pytest.raises(SystemExit) as ended:
                main()
            code, (self.out, self.err) = ended.value.code, capsys.readouterr()
            self.err += code if isinstance(code, str) else ""
            assert bool(code) == fails, self.err
            self.rows = list(csv.DictReader(io.StringIO(self.out)))

    return Finished
