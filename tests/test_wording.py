"""Help is short, messages name what their reader can set, and long work shows its steps."""

import re
import subprocess
import sys
import threading

import pytest

from wearout.core import progress
from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.web.study.message_words import in_page_words
from wearout.workflows import flag_wording, flags
from wearout.workflows.registry import DECISIONS

INTERVAL = flags.flags_for("replacement")


@pytest.mark.parametrize("listing", DECISIONS.values(), ids=DECISIONS)
def test_help_explains_a_dozen_flags_and_names_them_all(listing):
    every = flags.flags_for(listing.key)
    main, text = (
        flag_wording.main_flags(listing.command, every),
        flag_wording.help_text(listing.command, "", every, {}, 99),
    )
    assert 6 <= len(main) <= 12
    spellings = {spelling for flag in every for spelling in "/".join(flag.spellings).split("/")}
    assert spellings <= set(re.findall(r"--[\w-]+", text))
    assert set(re.findall(r"--[\w-]+", flag_wording.example(listing.command))) <= spellings
    explained = " ".join(flag_wording.help_on("all", every, 99).split())
    assert all(flag.help in explained for flag in every)


def test_a_topic_is_explained_on_request(wearout):
    assert "Column of each order's cost" in wearout("interval", "--help-on", "site").stdout
    assert "orders" in wearout("interval", "--help-on", "nothing").stderr


@pytest.mark.parametrize(
    ("message", "with_flags", "in_page"),
    [
        ("Give observed_until.", "Give --observed-until.", "Give “End of the record”."),
        ('Set repair = "minimal".', "Set --repair minimal.", "Set “Repair: minimal”."),
        ("Set frailty = false.", "Set --no-frailty.", "Set “Frailty: no”."),
        ('Or failed = ["A b"].', "Or --failed \"['A b']\".", 'Or “Failed: ["A b"]”.'),
        ("The key encoding picks it.", "--encoding picks it.", "“Encoding” picks it."),
        *((text, text, text) for text in ("Its hazard rises with age.", "'time_unit' is empty in failure_cost.csv.")),
    ],
)
def test_a_message_names_flags_or_fields(message, with_flags, in_page):
    assert flag_wording.in_flags(message, INTERVAL, None) == with_flags
    assert in_page_words(message) == in_page


def test_a_message_about_another_file_is_not_given_the_logs_flags():
    standby, text = flags.flags_for("standby"), "Repair: No column is a status; the key event names one."
    assert flag_wording.in_flags(text, standby, "log.csv") == text
    notice = Notice("no-status", "event", "Set event.", table="standby.repair")
    assert flag_wording.in_flags(notice, standby, "log.csv") == notice
    error = InputError("Set sheet, or register.asset.", file="assets.xlsx")
    assert flag_wording.in_flags(error, INTERVAL, "log.csv") == "Set sheet, or --register-asset."


def test_flags_give_messages_in_flags_and_a_study_in_keys(wearout, tmp_path):
    (tmp_path / "log.csv").write_text("hours\n5\n9\n14\n")
    (tmp_path / "study.toml").write_text('engine = "exact"\n[life.data]\nfile = "log.csv"\n')
    assert "--event names one" in wearout("fit", "log.csv", "--engine", "exact", cwd=tmp_path).stdout
    assert "the key event names one" in wearout("run", "study.toml", cwd=tmp_path).stdout


def test_the_report_is_written_though_nothing_reads_the_advice(root, tmp_path):
    command = [sys.executable, "-m", "wearout", "fit", root / "data/ball_bearings.csv", "--engine", "exact"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        process.stdout.close()
    assert (tmp_path / "ball_bearings-report/report.html").is_file()


def test_slow_work_in_a_notebook_shows_its_step(monkeypatch):
    lines, has_printed = [], threading.Event()
    monkeypatch.setitem(sys.modules, "ipykernel", sys)
    monkeypatch.setattr(progress, "SLOW", 0.01)

    def record(line, **_):
        lines.append(line)
        if "Sampling" in line:
            has_printed.set()

    monkeypatch.setattr(progress, "print", record, raising=False)
    with progress.shown_if_slow():
        progress.announce("Sampling")
        assert has_printed.wait(30)
    assert lines[-1].startswith("wearout: Sampling (")
