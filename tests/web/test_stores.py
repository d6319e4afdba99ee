"""What the server keeps of drafts and runs."""

import json
import threading

from wearout.reports.page import Verdict
from wearout.web.running.runs import RunQueue
from wearout.web.study.bench import Bench
from wearout.web.study.drafts import Drafts, FirstScreen


def test_variants_that_an_earlier_release_kept_in_two_drafts_are_all_found(tmp_path):
    bench, advice = Bench.at(tmp_path), {"verdicts": [{"sentence": "Replace.", "reason": "", "facts": []}]}
    saved = {"name": "pumps", "study": "[life]\n", "file_hash": "0", "ours": True}
    for draft, runs in (("a" * 12, {"Both": "1", "Own": "2"}), ("b" * 12, {"Both": "1", "Own": "3"})):
        variants = [
            {"name": name, "study": "", "files": "", "run": run, "advice": advice} for name, run in runs.items()
        ]
        stored = {"id": draft, "study": "[life]\n", "variants": variants, "saved": saved}
        bench.write(f".wearout/drafts/{draft}.json", json.dumps(stored).encode())
    for _ in range(2):
        drafts = Drafts(bench)
        assert [variant.name for variant in drafts.read("b" * 12).variants] == ["Both", "Own", "Own (2)"]
    for draft in drafts.all():
        drafts.discard(draft.id)
    assert drafts.runs_in_use() == {"1", "2", "3"}


class HeldWorker:
    def __init__(self):
        self.released = threading.Event()

    def call(self, name, bench, study, out, notify):
        self.released.wait()
        bench.write(f"{out}/report.html", b"")
        return FirstScreen(verdicts=[Verdict("Replace.", "")])

    def close(self):
        self.released.set()


def test_a_run_does_not_change_while_its_page_is_drawn(tmp_path, soon):
    runs = RunQueue(Bench.at(tmp_path), worker := HeldWorker(), set)
    runs.start("a", {})
    drawn = runs.current("a", {})
    worker.released.set()
    assert soon(lambda: runs.current("a", {}).state == "done")
    assert drawn.active
    runs.close()
