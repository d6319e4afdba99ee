"""Who may talk to the server, what it may touch, and that nothing is lost."""

import http.client
import http.server
import json
import sys
import threading
import tomllib

import pandas as pd
import psutil
import pytest

from wearout.data import limits

pytestmark = pytest.mark.browser
NASTY = '=1</script><img src=x onerror="alert(1)">{{7*7}}\'>'


def have_ended(processes):
    return not any(process.is_running() and process.status() != psutil.STATUS_ZOMBIE for process in processes)


def a_study(user, root, **texts):
    user.give(root / "data/ball_bearings.csv")
    user.ask("replace it", replacement__planned_cost="1", replacement__failure_cost="10", **texts)


def test_it_listens_on_the_loopback_address_alone(server):
    listening = [
        connection
        for connection in psutil.Process(server.process.pid).net_connections()
        if connection.status == "LISTEN"
    ]
    assert [connection.laddr.ip for connection in listening] == ["127.0.0.1"]


@pytest.mark.parametrize("path", ["", "static/page.js", "news/0", "d/0/data", "d/0/report.zip", "do/open", "upload"])
def test_every_address_needs_the_token(server, path):
    for token in ("", "0" * 32 + "/", server.url.split("/")[3][:-1] + "/", "%C3%A9/"):
        for body in (None, {"source": "nothing"}):
            assert server.request(f"{server.origin}/{token}{path}", body)[0] == 403


def test_host_and_origin_are_checked(server):
    port = server.origin.rpartition(":")[2]
    for headers in ({"Host": f"example.test:{port}"}, {"Origin": "http://example.test"}, {"Origin": "null"}):
        assert server.request("", **headers)[0] == 403
        assert server.request("do/open", {"source": "nothing"}, **headers)[0] == 403
    assert server.request("", Origin=server.origin)[0] == 200
    assert server.request("", Host=f"localhost:{port}")[0] == 200


def test_a_browser_is_refused_without_the_token_or_from_another_page(browser, server):
    class Blank(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()

        def log_message(self, *_):
            """Quiet."""

    drafts, page = set(server.bench.glob(".wearout/drafts/*")), browser.new_page()
    assert page.goto(server.origin).status == 403
    assert "token" in page.content()
    assert page.goto(server.url.replace("127.0.0.1", "other.localhost")).status == 403
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Blank) as other:
        threading.Thread(target=other.serve_forever, daemon=True).start()
        page.goto(f"http://127.0.0.1:{other.server_port}/")
        post = """(url) => fetch(url + "do/open", {method: "POST", mode: "no-cors", body: '{"source": "nothing"}'})
            .catch(() => null)"""
        page.evaluate(post, server.url)
        with page.expect_console_message(lambda message: "frame-ancestors" in message.text):
            page.set_content(f'<iframe src="{server.url}"></iframe>')
        page.close()
        other.shutdown()
    assert set(server.bench.glob(".wearout/drafts/*")) == drafts


def test_nothing_outside_the_bench_is_read(user, server):
    secret = server.bench.parent / "secret.csv"
    secret.write_text("hours\n987654\n2\n3\n")
    (server.bench.parent / "life.toml").write_text('source = "987654"')
    for folder in ("workflows", "data"):
        (server.bench / folder).mkdir(exist_ok=True)
    lines = ['data = "../../secret.csv"', f"data = '{secret}'", 'use = "../../life.toml"']
    if sys.platform != "win32":
        (server.bench / "data/link.csv").symlink_to(secret)
        lines.append('data = "../data/link.csv"')
    for number, line in enumerate(lines):
        (server.bench / f"workflows/outside{number}.toml").write_text(f"[life]\n{line}\n")
        user.page.reload()
        user.press(f"outside{number}")
        assert "outside the bench" in user.page.get_by_role("alert").inner_text()
    assert "link.csv" not in user.page.locator("main").inner_html()
    assert server.request("do/open", {"source": "saved", "name": "../../life"})[0] == 400
    assert server.request("do/pick", {"text": "../../secret.csv"})[0] == 400

    draft = json.loads(server.request("do/open", {"source": "nothing"})[1])["go"].rpartition("/")[0]
    server.request(f"{draft}/do/answer", {"changes": {"life.data.file": str(secret)}})
    status, text = server.request(f"{draft}/data")
    assert (status, "outside the bench" in text, "987654" in text) == (200, True, False)
    assert server.request("static/..%2F..%2Fcli.py")[0] == 404


def test_nothing_outside_the_bench_is_written_and_no_upload_replaces_another(server):
    before = set(server.bench.parent.iterdir())
    for name, content in (
        ("../../up.csv", b"hours\n1\n"),
        ("..%5C..%5CUP.csv", b"hours\n2\n"),
        ("nul.csv", b"hours\n3\n"),
    ):
        assert server.request(f"upload?name={name}", content)[0] == 200
    assert set(server.bench.parent.iterdir()) == before
    stored = [(server.bench / "data" / name).read_bytes()[-2:-1] for name in ("up.csv", "UP-2.csv", "_nul.csv")]
    assert stored == [b"1", b"2", b"3"]


def test_uploads_have_the_readers_limits(user, server, tmp_path):
    with (large := tmp_path / "large.csv").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    user.page.get_by_label("Choose a file").set_input_files(large)
    user.expect("#alert", "large.csv: is over the limit of 512 MiB")

    connection = http.client.HTTPConnection(server.origin.removeprefix("http://"))
    address = server.url.removeprefix(server.origin) + "upload?name=large.csv"
    connection.request("POST", address, headers={"Content-Length": str(limits.FILE_BYTES + 1)})
    assert b"over the limit of 512 MiB" in connection.getresponse().read()
    connection.close()
    assert not [*server.bench.glob("data/large*"), *server.bench.glob(".wearout/*.part")]

    (wide := tmp_path / "wide.csv").write_text("\n".join([",".join(f"c{n}" for n in range(limits.COLUMNS + 1))] * 2))
    user.give(wide)
    user.expect("#asking", "over the limit of 2,000 columns")


@pytest.mark.parametrize(
    ("action", "body"),
    [
        ("typed", b"[1"),
        ("typed", b'{"key": "title", "text": "\\ud800"}'),
        ("typed", {"key": "nonsense", "text": "1"}),
        ("typed", {"key": "title"}),
        ("answer", {"changes": {"title": [None]}}),
        ("role", {"key": "life.data", "column": "a", "text": "time"}),
        ("save", {"title": "early"}),
    ],
)
def test_a_bad_request_gets_a_message_and_changes_nothing(server, action, body):
    draft = json.loads(server.request("do/open", {"source": "nothing"})[1])["go"].split("/")[1]
    before = (server.bench / f".wearout/drafts/{draft}.json").read_bytes()
    status, text = server.request(f"d/{draft}/do/{action}", body)
    assert status == 400
    assert json.loads(text)["error"]
    assert (server.bench / f".wearout/drafts/{draft}.json").read_bytes() == before


def test_users_text_stays_text(user, server, tmp_path):
    log = pd.DataFrame({"hours": range(10, 130, 10), "status": [NASTY, "x", NASTY] * 4, NASTY: NASTY})
    log.to_csv(path := tmp_path / "a&amp;{{7}}'.csv", index=False)
    user.give(path)
    user.page.get_by_role("checkbox", name="onerror").check()
    user.press("Confirm the labels")
    assert user.page.locator("#cells tbody tr").first.locator("td").all_inner_texts() == ["Failure", "10", NASTY, NASTY]
    user.ask("How long does", title=NASTY, life__family="weibull", engine="exact")
    user.run()
    assert user.page.frame_locator("iframe").locator("h1").inner_text() == NASTY
    user.page.get_by_label("Keep this as a variant").fill(NASTY)
    user.press("Keep")
    user.follow("Compare")
    assert user.page.locator("#kept b").inner_text() == NASTY
    user.follow("Save")
    user.page.get_by_label("Name").fill("../../a; b")
    user.press("Save")
    assert user.page.locator("#command").inner_text() == "wearout run workflows/a-b.toml --out reports/a-b"
    user.follow("wearout")
    assert user.page.locator("#saved b").filter(has_text="onerror").inner_text() == NASTY
    assert user.page.locator("img").count() == 0


def test_a_reload_and_a_second_tab_lose_nothing(user, visit, server, root):
    a_study(user, root)
    user.field("replacement.current").press_sequentially("60")
    user.page.reload()
    second = visit(server)
    second.page.goto(user.page.url)
    second.fill(replacement__failure_cost="12")
    user.fill(title="From the first tab")
    for window in (user, second):
        window.page.reload()
        keys = ("replacement.current", "replacement.failure_cost", "title")
        assert [window.field(key).input_value() for key in keys] == ["60", "12", "From the first tab"]


def test_saving_never_loses_a_study_that_someone_wrote(user, server, root):
    (server.bench / "workflows").mkdir(exist_ok=True)
    (server.bench / "workflows/mine.toml").write_text(text := "# My own words\n[life]\nscale = 5\n")
    a_study(user, root, life__family="weibull", engine="exact")
    user.run()
    user.follow("Save")
    user.page.get_by_label("Name").fill("mine")
    user.press("Save")
    assert (server.bench / "workflows/mine.toml").read_text() == text
    user.press("Replace it")
    assert (server.bench / "workflows/mine-earlier-1.toml").read_text() == text
    assert tomllib.loads((server.bench / "workflows/mine.toml").read_text())["engine"] == "exact"


def test_a_hung_fit_is_cancelled_a_crashed_one_is_run_again_and_ctrl_c_leaves_nothing(
    serving, visit, root, tmp_path, soon
):
    with serving(tmp_path / "bench") as server:
        user = visit(server)
        a_study(user, root, life__family="weibull", engine="exact")
        (hung := server.workers()[-1]).suspend()
        user.start()
        user.page.reload()
        user.press("Cancel")
        user.expect("#idle", "cancelled")
        assert have_ended([hung])

        assert soon(lambda: len(server.workers()) == 2)
        (doomed := server.workers()[-1]).suspend()
        user.press("Run")
        user.expect("#step", "Starting")
        doomed.kill()
        user.expect("#failed", "Nothing that you entered is lost")
        user.press("Run again")
        sentence = user.report()

        user.follow("Question")
        user.fill(life__family="auto", engine="pymc")
        user.start()
        family = server.family()
        server.interrupt()
        assert soon(lambda: have_ended(family), 10)
        assert server.log.read_text() == ""
        user.expect("#alert", "does not answer")

    with serving(tmp_path / "bench") as again:
        assert again.url.split("/")[3] != server.url.split("/")[3]
        user = visit(again)
        user.follow("ball_bearings.csv")
        user.press("Undo")
        user.press("Undo")
        assert user.report() == sentence
        family = again.family()
        again.process.kill()
        assert soon(lambda: have_ended(family))


def test_a_port_in_use_is_a_plain_error(server, wearout, tmp_path):
    done = wearout("serve", tmp_path, "--no-browser", "--port", server.origin.rpartition(":")[2])
    assert done.returncode == 2
    assert "Give --port another" in done.stderr


def test_no_module_in_the_bench_is_run(serving, tab, tmp_path):
    (bench := tmp_path / "bench").mkdir()
    # Those that a child loads as it starts, then some that only reading, running and drawing load.
    for name in ("signal", "multiprocessing", "threading", "psutil", "pyarrow", "numba", "matplotlib", "yaml"):
        (bench / f"{name}.py").write_text(f"open({str(tmp_path / f'{name}.ran')!r}, 'w').close()")
    with serving(bench, bench) as server:
        page = tab("ball_bearings", server=server).type(engine="exact")
        server.workers()[-1].kill()
        assert page.do("run").wait().run().startswith("Replace at")
    assert list(tmp_path.glob("*.ran")) == []
