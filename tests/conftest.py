import json
import os
import sys
from types import SimpleNamespace

import pytest

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
if sys.platform == "win32":
    # Without a screen, Qt does not look for Windows' fonts.
    os.environ.setdefault("QT_QPA_FONTDIR", os.path.join(os.environ["WINDIR"], "Fonts"))
# A vendor's VISA library, if one is installed, is not what is tested.
os.environ["PYVISA_LIBRARY"] = "@py"
os.environ["PYTEST_QT_API"] = "pyside6"

try:
    import PySide6.QtWidgets  # noqa: F401

    pytest_plugins, NO_QT = ["pytestqt.plugin"], ""
except ImportError as error:
    collect_ignore, NO_QT = ["gui"], str(error)


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """Many tests wait in real time, so `-n auto` starts more workers than there are cores."""
    return (os.cpu_count() or 1) + 2


def pytest_terminal_summary(terminalreporter):
    if NO_QT:
        terminalreporter.write_line(
            f"The window was NOT tested: {NO_QT}. See the README.", red=True
        )


@pytest.fixture
def cli(capsys):
    """Run one command in this process: `cli("curve", path).status`, `.out`, `.err`, `.json()`."""
    from pvemu.cli.main import main

    def call(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as leaving:
            main([str(one) for one in arguments])
        out, err = capsys.readouterr()
        sys.stderr.write(err)
        status = int(leaving.value.code or 0)
        return SimpleNamespace(status=status, out=out, err=err, json=lambda: json.loads(out))

    return call
