"""A label, a sequence and a --notify program for the tests of unattended runs."""

import json
import sys

from engine.conftest import until

HOSTILE = '</title><script>alert(1)</script> ]]> & "$(id)" \x1b[31m\nBcc: x@example.com'
SEQUENCE = """
name = "Two <rows>"
voltage = 380
power_pct = 50
wait_for_power = 0
[[step]]
name = "<b>high</b> & ]]>"
irradiance = 1000
settle = 6
hold = 4
[[step]]
name = "low"
irradiance = 500
settle = 1
hold = 4
"""


class Inbox:
    """A --notify program that keeps each event in a file."""

    def __init__(self, folder, then=""):
        self.path = folder / "events"
        keep = "import sys; open(sys.argv[1], 'a').write(sys.stdin.read())"
        self.command = [sys.executable, "-S", "-c", f"{keep}; {then}", str(self.path)]

    def events(self, *kinds):
        lines = self.path.read_text().split("\n")[:-1] if self.path.exists() else []
        return [one for one in map(json.loads, lines) if not kinds or one["event"] in kinds]

    def closing(self):
        return until(lambda: self.events("end", "failure", "unconfirmed"))[-1]
