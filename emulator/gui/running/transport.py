"""Going to another time in a weather replay, and changing its speed."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QMouseEvent, QWheelEvent
from PySide6.QtWidgets import QSlider, QStyle, QWidget

from pvemu.control import Plan, Progress, Seek, SetSpeed
from pvemu.gui.charts.time_axis import clock_text
from pvemu.gui.parts.widgets import NumberBox, explained, label, row
from pvemu.gui.running.orders import Orders

_STEPS = 10_000


class _Timeline(QSlider):
    """A click goes to the place under the pointer. The wheel and the keys move nothing."""

    def __init__(self) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self.setMaximum(_STEPS - 1)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setMinimumHeight(24)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self.setSliderDown(True)
            self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self.isSliderDown():
            x = round(event.position().x())
            self.setValue(
                QStyle.sliderValueFromPosition(0, self.maximum(), x - 8, self.width() - 16)
            )

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self.setSliderDown(False)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()


class Transport(QWidget):
    def __init__(self, orders: Orders) -> None:
        super().__init__()
        self._orders = orders
        self._plan: Plan | None = None
        self._speed = 1.0
        self.clock, self.timeline = label(), _Timeline()
        self.clock.setFixedWidth(62)
        explained(self.timeline, "Click or drag to go to another time of the profile.")
        self.timeline.valueChanged.connect(self._show_clock)
        self.timeline.sliderReleased.connect(self._seek)
        self.speed = explained(NumberBox(0.001, 1e6, 1, width=52), "Profile seconds per second.")
        self.speed.valueChanged.connect(self._set_speed)
        orders.refused.connect(self._show_speed)
        self.setLayout(row(self.clock, (self.timeline, 1), label("Speed ×"), self.speed))
        self.hide()

    def take(self, plan: Plan | None) -> None:
        self._plan, self._speed = plan, plan.setup.pace.speed if plan else 1.0
        self.setVisible(plan is not None)
        self._show_speed()
        self._show_clock()

    def show_progress(self, now: Progress) -> None:
        seconds, self._speed = now.profile_time, now.speed
        if self._plan and seconds >= 0 and not self.timeline.isSliderDown():
            self.timeline.setValue(int(_STEPS * seconds / self._plan.programme.duration))

    def _position(self) -> float:
        assert self._plan is not None
        return self.timeline.value() / _STEPS * self._plan.programme.duration

    def _show_clock(self) -> None:
        if self._plan:
            self.clock.setText(
                clock_text(self._plan.programme.origin, self._position(), "%H:%M:%S")
            )

    def _seek(self) -> None:
        self._orders.send(Seek(self._position()))

    def _set_speed(self, speed: float) -> None:
        self._orders.send(SetSpeed(speed))

    def _show_speed(self) -> None:
        self.speed.blockSignals(True)
        self.speed.setValue(self._speed)
        self.speed.blockSignals(False)
