"""The array from above, with its shade."""

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QImage, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from pvemu.gui.parts import theme
from pvemu.model.circuit import Floats
from pvemu.model.generator import array_of
from pvemu.programmes.programme import Track

_SHADED, _SUNNY = np.array([29, 47, 82]), np.array([240, 214, 66])
_MARGIN = 46


class ShadeMap(QWidget):
    """A row for each string, bright where the sun is. Hidden if unshaded, unless `clickable`.

    `clicked` gives the string and the module, counted from 0.
    """

    clicked = Signal(int, int)

    def __init__(self) -> None:
        super().__init__()
        self.light: Floats | None = None
        self.clickable = False
        self._image = QImage()
        self.hide()

    def show_track(self, track: Track, time: float) -> None:
        """The shade on a track at a profile time. Its room is kept while other scenes have some."""
        scene = track.scene_at(time if np.isfinite(time) else 0.0)
        array = array_of(scene.generator)
        if array is None or not (self.clickable or any(one.shade for one in track.scenes)):
            self.show_light(None, 1)
            return
        light = np.ones(array.wiring[:3])
        if scene.shade and np.isfinite(time):
            light = scene.shade.light(np.array([time - scene.start]))[0]
        self.show_light(light, array.wiring.substrings)

    def show_light(self, light: Floats | None, substrings: int) -> None:
        """`light` is the share that is left on each string, module and part."""
        before, self.light = self.light, light
        self.setVisible(light is not None)
        shapes = Qt.CursorShape
        self.setCursor(shapes.PointingHandCursor if self.clickable else shapes.ArrowCursor)
        if light is None or (before is not None and np.array_equal(before, light)):
            return
        strings, modules, _ = light.shape
        cells = light.reshape(strings, modules, -1, substrings).transpose(0, 2, 1, 3)
        cells = cells.repeat(12 // cells.shape[1], axis=1).repeat(4, axis=3)[..., None]
        pixels = np.zeros((strings, 13, modules, 4 * substrings + 1, 4), np.uint8)
        pixels[:, :-1, :, :-1, :3] = _SHADED + cells * (_SUNNY - _SHADED)
        pixels[:, :-1, :, :-1, 3] = 255
        height, width = 13 * strings, pixels.shape[2] * pixels.shape[3]
        data = pixels.tobytes()
        self._image = QImage(data, width, height, 4 * width, QImage.Format.Format_RGBA8888).copy()
        self.setFixedHeight(min(6 + 24 * strings, 84))
        self.update()

    def centre_of(self, string: int, module: int) -> QPointF:
        assert self.light is not None
        area, (strings, modules, _) = self._area(), self.light.shape
        across, down = (module + 0.5) / modules, (string + 0.5) / strings
        return area.topLeft() + QPointF(across * area.width(), down * area.height())

    def mousePressEvent(self, event: QMouseEvent) -> None:
        area = self._area()
        if self.clickable and self.light is not None and area.contains(event.position()):
            place, (strings, modules, _) = event.position() - area.topLeft(), self.light.shape
            self.clicked.emit(
                min(int(place.y() / area.height() * strings), strings - 1),
                min(int(place.x() / area.width() * modules), modules - 1),
            )

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setPen(theme.of(theme.DIM))
            painter.drawText(self.rect(), Qt.AlignmentFlag.AlignVCenter, "Shade")
            painter.drawImage(self._area(), self._image)

    def _area(self) -> QRectF:
        return QRectF(_MARGIN, 2, self.width() - _MARGIN, self.height() - 2)
