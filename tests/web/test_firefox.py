"""The main path in Firefox, by its Marionette protocol, since Playwright needs a Firefox of its own."""

import json
import os
import shutil
import socket
import subprocess
from base64 import b64decode
from contextlib import suppress
from pathlib import Path

import pytest

pytestmark = pytest.mark.browser
ELEMENT = "element-6066-11e4-a52e-4f735466cecf"  # WebDriver's key for an element's id
BACKSPACE, ENTER = "\ue003", "\ue007"


class Refused(Exception):
    pass


class Firefox:
    def __init__(self, connection, soon):
        self.stream, self.soon = connection.makefile("rwb"), soon
        self.received()  # its greeting
        self.send("NewSession", capabilities={})

    def received(self):
        length = b"".join(iter(lambda: self.stream.read(1) or b":", b":"))
        return json.loads(self.stream.read(int(length)))

    def send(self, command, **given):
        message = json.dumps([0, 1, f"WebDriver:{command}", given]).encode()
        self.stream.write(b"%d:%s" % (len(message), message))
        self.stream.flush()
        *_, error, result = self.received()
        if error:
            raise Refused(error["message"])
        return result.get("value") if isinstance(result, dict) else result

    def find(self, selector, words=""):
        """The first element with these words, once it exists and the page is idle."""
        script = """const [selector, words] = arguments;
            if (document.readyState !== "complete" || document.body.ariaBusy) return null;
            return [...document.querySelectorAll(selector)].find((each) => each.textContent.includes(words))"""

        def look():
            with suppress(Refused):  # while one page gives way to the next
                return self.send("ExecuteScript", script=script, args=[selector, words])

        element = self.soon(look, 240)
        assert element, self.send("GetPageSource")
        return element[ELEMENT]

    def text(self, selector, words=""):
        return self.send("GetElementText", id=self.find(selector, words))

    def click(self, selector, words=""):
        element = self.find(selector, words)
        centre = "(arguments[0].closest('select') ?? arguments[0]).scrollIntoView({block: 'center'})"
        self.send("ExecuteScript", script=centre, args=[{ELEMENT: element}])  # out from under the bar with Run
        self.send("ElementClick", id=element)

    def type(self, selector, text):
        self.send("ElementSendKeys", id=self.find(selector), text=text)

    def report(self):
        """The first sentence of the report within the page."""
        self.send("SwitchToFrame", element=self.find("iframe"))
        sentence = self.text(".sentence")
        self.send("SwitchToParentFrame")
        return sentence

    def picture(self, name):
        if folder := os.environ.get("WEAROUT_SCREENSHOTS"):
            Path(folder, f"firefox-{name}.png").write_bytes(b64decode(self.send("TakeScreenshot", full=False)))


@pytest.fixture
def firefox(tmp_path, soon):
    path = os.environ.get("WEAROUT_FIREFOX") or shutil.which("firefox-esr") or shutil.which("firefox")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "Firefox is not on PATH; install it, or set WEAROUT_FIREFOX"
        )
    settings = {
        "marionette.port": 0,
        "browser.download.folderList": 2,
        "browser.download.dir": str(tmp_path),
        # With no name to look up, it can reach nothing but the server.
        "network.dns.disabled": True,
        "network.proxy.type": 0,
    }
    (profile := tmp_path / "profile").mkdir()
    lines = [f"user_pref({json.dumps(name)}, {json.dumps(value)});" for name, value in settings.items()]
    (profile / "user.js").write_text("\n".join(lines))
    command, port = (
        [path, "--headless", "--marionette", "--no-remote", "--profile", profile],
        profile / "MarionetteActivePort",
    )
    environment = os.environ | {"HOME": str(tmp_path)}
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=environment) as process:
        try:
            assert soon(lambda: port.is_file() and port.read_text())
            with socket.create_connection(("127.0.0.1", int(port.read_text())), timeout=300) as connection:
                yield Firefox(connection, soon)
        finally:
            process.terminate()


def test_a_file_is_questioned_run_varied_compared_and_saved(firefox, server, root, tmp_path, soon):
    firefox.send("Navigate", url=server.url)
    firefox.type("#file", str(root / "data/pump_orders_simulated.csv"))
    firefox.click("[name='renewed[]'][value=Overhaul]")
    firefox.picture("data")
    firefox.click("button", "Confirm the labels")
    firefox.click("button", "Only “seal”")
    firefox.click("#next")
    firefox.click("#ask-replacement")
    firefox.type("[data-key='replacement.planned_cost']", "2500")
    firefox.type("[data-key='replacement.failure_cost']", "14000")
    firefox.click("[data-key='life.family'] [value=weibull]")
    firefox.click("#study-more summary")
    firefox.click("[data-key=engine] [value=exact]")
    firefox.click("#run")
    first = firefox.report()
    assert first.startswith("Replace at an age of")

    firefox.click("#keep button")
    firefox.find("#kept")
    firefox.type("[data-key='replacement.failure_cost']", BACKSPACE * 5 + "50000")
    firefox.find("#before", first)
    assert int(firefox.report().split()[5]) < int(first.split()[5])
    firefox.picture("advice")
    firefox.click("#top a", "Compare")
    assert firefox.text("#inputs .changed").split()[-2:] == ["14000", "50000"]
    firefox.click("#top a", "Save")
    firefox.type("#name", BACKSPACE * 30 + "seals" + ENTER)
    firefox.find("#saved")
    result = json.loads((server.bench / "reports/seals/result.json").read_text())
    assert (result["replacement"]["failure_cost"], result["engine"]) == (50000, "exact")
    firefox.click("#zip")
    assert soon(lambda: (tmp_path / "seals.zip").is_file() and (tmp_path / "seals.zip").stat().st_size)
