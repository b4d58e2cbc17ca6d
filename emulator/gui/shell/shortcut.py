"""An icon that starts the window without a console."""

import os
import sys
import sysconfig
from pathlib import Path

from PySide6.QtCore import QFile, QPointF, QStandardPaths, Qt
from PySide6.QtGui import QColor, QImage, QPainter, QPainterPath, QPen

from pvemu.errors import InputError
from pvemu.outputs import replacing

PROGRAM = "pvemu-window"
_PLACES = QStandardPaths.StandardLocation


def icon() -> QImage:
    """An I-V curve with its maximum power point."""
    image = QImage(128, 128, QImage.Format.Format_ARGB32)
    image.fill(Qt.GlobalColor.transparent)
    curve = QPainterPath(QPointF(20, 38))
    curve.lineTo(58, 38)
    curve.cubicTo(96, 38, 100, 58, 106, 108)
    with QPainter(image) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor("#14527f"))
        painter.drawRoundedRect(image.rect(), 24, 24)
        painter.strokePath(curve, QPen(QColor("white"), 10, c=Qt.PenCapStyle.RoundCap))
        painter.setBrush(QColor("#ffd60a"))
        painter.drawEllipse(QPointF(88, 50), 15, 15)
    return image


def make_shortcuts() -> list[Path]:
    """On the desktop, if there is one, and in the menu of programs. Earlier ones are replaced."""
    desktop, menu, data = (
        Path(QStandardPaths.writableLocation(one))
        for one in (
            _PLACES.DesktopLocation,
            _PLACES.ApplicationsLocation,
            _PLACES.GenericDataLocation,
        )
    )
    program, folders = (
        _program(),
        [desktop] * desktop.is_dir() + [menu] * (sys.platform != "darwin"),
    )
    try:
        for folder in folders:
            folder.mkdir(parents=True, exist_ok=True)
        if sys.platform in ("win32", "darwin"):
            return [_link(program, folder) for folder in folders]
        (picture := data / "pvemu" / "pvemu.png").parent.mkdir(parents=True, exist_ok=True)
        icon().save(str(picture))
        return [_desktop_entry(program, picture, folder) for folder in folders]
    except OSError as error:
        raise InputError(f"{error.filename} cannot be written: {error.strerror}.") from None


def _program() -> Path:
    """The launcher that was installed with this pvemu, and not another on the PATH."""
    name = PROGRAM + ".exe" * (sys.platform == "win32")
    schemes = sysconfig.get_default_scheme(), sysconfig.get_preferred_scheme("user")
    folders = (
        os.path.dirname(os.path.abspath(sys.argv[0])),
        *(sysconfig.get_path("scripts", s) for s in schemes),
    )
    for folder in folders:
        if (program := Path(folder) / name).is_file():
            return program
    raise InputError(f"The program {name} is missing. Install pvemu again with pip.")


def _link(program: Path, folder: Path) -> Path:
    """Qt makes a shell link on Windows, and a symbolic link elsewhere."""
    path = folder / ("pvemu.lnk" if sys.platform == "win32" else PROGRAM)
    path.unlink(missing_ok=True)
    if not QFile.link(str(program), str(path)):
        raise InputError(f"{path} cannot be written.")
    return path


def _desktop_entry(program: Path, picture: Path, folder: Path) -> Path:
    # The Desktop Entry Specification escapes a quoted argument first, and then the whole value.
    quoted = "".join(f"\\{one}" if one in '"`$\\' else one for one in os.fspath(program))
    command = quoted.replace("\\", "\\\\").replace("%", "%%")
    with replacing(path := folder / "pvemu.desktop") as draft:
        draft.write_text(
            "[Desktop Entry]\nType=Application\nName=pvemu\nComment=PV array emulator\n"
            f'Exec="{command}"\nIcon={picture}\nTerminal=false\nCategories=Science;Electronics;\n',
            encoding="utf-8",
        )
        draft.chmod(0o755)
    return path
