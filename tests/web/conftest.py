"""A real `wearout serve`, and a user of its page."""

import html
import json
import os
import re
import signal
import subprocess
import sys
import time
import tomllib
import urllib.error
import urllib.request
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest

PATIENCE_MS = 300_000
collect_ignore = ["stoppages"]


class Server:
    def __init__(self, bench, folder=None):
        self.bench, self.log = bench, bench.with_suffix(".log")
        command = [sys.executable, "-m", "wearout", "serve", str(bench), "--no-browser"]
        environment = {name: value for name, value in os.environ.items() if name != "WEAROUT_CACHE"}
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                command,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                env=environment,
                cwd=folder,
                start_new_session=True,
            )
        self.url = self.process.stdout.readline().strip()
        assert self.url.startswith("http://127.0.0.1:"), self.log.read_text()
        self.origin = self.url.rsplit("/", 2)[0]

    def family(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def workers(self):
        """The reader, then the runner."""
        return sorted(
            (process for process in self.family() if "spawn_main" in " ".join(process.cmdline())), key=lambda p: p.pid
        )

    def request(self, address, body=None, **headers):
        body = json.dumps(body).encode() if isinstance(body, dict) else body
        request = urllib.request.Request(address if "://" in address else self.url + address, body, headers)
        try:
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=120) as reply:
                return reply.status, reply.read().decode(errors="surrogateescape")
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()

    def interrupt(self):
        """As a terminal does it: to every process of the group."""
        if sys.platform == "win32":
            self.process.terminate()
        else:
            os.killpg(self.process.pid, signal.SIGINT)
        return self.process.wait(60)


@pytest.fixture(scope="session")
def serving():
    @contextmanager
    def serve(bench, folder=None):
        server = Server(bench, folder)
        try:
            yield server
        finally:
            if server.process.poll() is None:
                server.interrupt()
            server.process.stdout.close()

    return serve


@pytest.fixture(scope="module")
def server(serving, tmp_path_factory):
    with serving(tmp_path_factory.mktemp("serve") / "bench") as running:
        yield running
    assert running.log.read_text() == ""


def _words(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


class Tab:
    """A study's pages without a browser: it sends what the page's own buttons and fields would send."""

    def __init__(self, server, address):
        self.server, self.home = server, address.partition("?")[0].rpartition("/")[0]
        self.go(address.removeprefix(f"{self.home}/"))

    def go(self, page):
        status, self.markup = self.server.request(f"{self.home}/{page}")
        assert status == 200, self.markup
        self.page = page
        return self

    def do(self, action, **given):
        live = {"live": True} if self.page == "advice" else {}
        status, reply = self.server.request(f"{self.home}/do/{action}", given | live)
        assert status == 200, reply
        return self.go((json.loads(reply)["go"] or self.page).removeprefix(f"{self.home}/"))

    def parts(self, tag, attribute=""):
        """The markup of each such element. It must not hold another of its tag."""
        return re.findall(rf"(?s)<{tag}\b[^>]*{attribute}[^>]*>.*?</{tag}>", self.markup)

    def text(self, tag="main", attribute=""):
        return " | ".join(map(_words, self.parts(tag, attribute)))

    def send(self, markup, **more):
        payload = re.search(r"data-send='([^']*)'", markup)
        return self.do(
            re.search(r'data-action="(\w+)"', markup)[1], **(json.loads(payload[1]) if payload else {}) | more
        )

    def press(self, words):
        buttons = [button for button in self.parts("button", "data-action") if words in _words(button)]
        assert buttons, f"There is no {words!r} in: {self.text()}"
        return self.send(buttons[0])

    def submit(self, form, **values):
        return self.send(self.parts("form", f'id="{form}"')[0], **values)

    def type(self, **texts):
        for key, text in texts.items():
            self.do("typed", key=key.replace("__", "."), text=text)
        return self

    def link(self, words):
        (link,) = [anchor for anchor in self.parts("a") if words in _words(anchor)]
        return html.unescape(re.search(r'href="([^"]*)"', link)[1])

    def give(self, name, content, key="life.data"):
        reply = self.server.request(f"{self.home}/upload?name={name}&file={key}", content.encode())[1]
        return self.go(json.loads(reply)["go"].removeprefix(f"{self.home}/"))

    def wait(self):
        """Refresh the page until its run has ended."""
        while watch := re.search(r'data-watch="(\d+)"', self.markup):
            self.server.request(f"news/{watch[1]}")
            self.go(self.page)
        return self

    def run(self):
        assert self.do("run").page == "advice", self.text()
        return self.wait().sentence

    def keep(self, name):
        return self.submit("keep", title=name)

    def save(self, name):
        return self.go("save").submit("saving", title=name)

    @property
    def sentence(self):
        assert self.parts("p", 'id="sentence"'), self.text()
        return self.text("p", 'id="sentence"')

    @property
    def questions(self):
        """The titles of the open questions."""
        return re.findall(r"<h3[^>]*>(.*?)</h3>", self.markup.partition('id="assumed"')[0])

    @property
    def study(self):
        return tomllib.loads(
            json.loads((self.server.bench / f".wearout/drafts/{self.home[2:]}.json").read_bytes())["study"]
        )


@pytest.fixture
def tab(server):
    """Starts a study from a file's name and contents, or opens one."""

    def start(name, content=None, source="example", server=server):
        if content is None:
            reply = server.request("do/open", {"source": source, "name": name})[1]
        else:
            reply = server.request(f"upload?name={name}", content.encode() if isinstance(content, str) else content)[1]
        return Tab(server, json.loads(reply)["go"])

    return start


class User:
    """Finds every control by its role and its label, and checks each page that it reaches."""

    def __init__(self, page, server, name):
        self.page, self.server, self.name, self.steps = page, server, name, 0
        page.set_default_timeout(PATIENCE_MS // 5)
        page.goto(server.url)

    def expect(self, selector, text=""):
        self.page.locator(selector).filter(has_text=text).first.wait_for(timeout=PATIENCE_MS)

    def settle(self):
        page = self.page
        page.wait_for_timeout(30)
        self.expect("body:not([aria-busy])")
        page.wait_for_load_state()
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        unlabelled = """[...document.querySelectorAll("input:not([type=hidden]), select, textarea, button, a, iframe")]
            .filter((e) => !(e.labels?.length || e.ariaLabel || e.title))
            .filter((e) => !(e.matches("a, button") && e.textContent.trim()))
            .map((e) => e.outerHTML)"""
        assert page.evaluate(unlabelled) == []
        ids = page.evaluate("[...document.querySelectorAll('[id]')].map((e) => e.id)")
        assert len(ids) == len(set(ids))
        if folder := os.environ.get("WEAROUT_SCREENSHOTS"):
            self.steps += 1
            page.screenshot(path=Path(folder, f"{self.name}-{self.steps:02}.png"))

    def press(self, words, role="button"):
        self.page.get_by_role(role, name=words).first.click()
        self.settle()

    def follow(self, words):
        with self.page.expect_navigation():
            self.page.get_by_role("link", name=words).first.click()
        self.settle()

    def give(self, path):
        with self.page.expect_navigation():
            self.page.get_by_label("Choose a file").set_input_files(path)
        self.settle()

    def field(self, key):
        return self.page.locator(f'[data-key="{key}"]')

    def fill(self, **texts):
        for key, text in texts.items():
            field = self.field(key.replace("__", "."))
            if not field.is_visible():
                field.locator("xpath=ancestor::details[1]/summary").click()
            if field.evaluate("(e) => e.tagName") == "SELECT":
                field.select_option(text)
            else:
                field.fill(text)
                field.blur()
            self.settle()

    def ask(self, question, **texts):
        self.follow("Next: the question")
        self.press(question)
        self.fill(**texts)

    def start(self):
        with self.page.expect_navigation():
            self.page.get_by_role("button", name="Run", exact=True).click()

    def report(self):
        """The first sentence of the report within the page."""
        self.expect("iframe, #failed")
        assert self.page.locator("#failed").all_inner_texts() == []
        sentence = self.page.frame_locator("iframe").locator(".sentence").first.inner_text()
        self.settle()
        return sentence

    def run(self):
        self.start()
        return self.report()

    def save(self, name):
        self.follow("Save")
        self.page.get_by_label("Name").fill(name)
        self.press("Save")
        self.expect("#saved")
        return json.loads((self.server.bench / "reports" / name / "result.json").read_text())


@pytest.fixture
def visit(browser, request):
    """Opens the page, and fails the test on any script error, dialog or request to elsewhere."""
    trouble, contexts = [], []

    def open_page(server, width=1366, height=768):
        contexts.append(context := browser.new_context(viewport={"width": width, "height": height}))
        context.grant_permissions(["clipboard-read", "clipboard-write"])
        context.on("weberror", lambda error: trouble.append(error.error))
        context.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        context.on("console", lambda message: "Failed to load" in message.text or trouble.append(message.text))
        context.on("request", lambda sent: sent.url.startswith((server.url, "data:")) or trouble.append(sent.url))
        return User(context.new_page(), server, f"{request.node.name[5:45]}-{len(contexts)}")

    yield open_page
    for context in contexts:
        context.close()
    assert trouble == []


@pytest.fixture
def user(visit, server):
    return visit(server)


@pytest.fixture(scope="session")
def soon():
    def wait(condition, seconds=60):
        end = time.monotonic() + seconds
        while not (met := condition()) and time.monotonic() < end:
            time.sleep(0.05)
        return met

    return wait
