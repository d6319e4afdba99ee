"""`verify` passes what is sound, names what is not, and reads nothing outside the folder."""

import io
import json
import re
import shutil
import subprocess
from base64 import b64encode
from dataclasses import replace

import h5py
import pytest
import xlsxwriter

import wearout as wo
from wearout.workflows.folders import bench
from wearout.workflows.folders.swap import sha256
from wearout.workflows.runner import Options
from wearout.workflows.verification.rendering import Conditions, Discrepancies, Rendering
from wearout.workflows.verification.tables import compare_tables
from wearout.workflows.verification.verdict import verify
from wearout.workflows.wording import Likeness, likeness

EQUAL = "equal within Monte Carlo error"


@pytest.fixture
def copy(bearings_report, tmp_path):
    return shutil.copytree(bearings_report, tmp_path / "moved elsewhere")


def manifest(folder, change):
    record = json.loads((folder / "manifest.json").read_text())
    change(record)
    (folder / "manifest.json").write_text(json.dumps(record))


def forge(folder, name, content):
    """Change a file and mend its hash."""
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    manifest(folder, lambda record: record["files"].update({name: sha256(folder / name)}))


def substitute(folder, name, pattern, replacement):
    text, count = re.subn(pattern, replacement, (folder / name).read_text(encoding="utf-8"), count=1)
    assert count
    forge(folder, name, text)


def claim(folder, versions):
    """Have the report say that it was made with these versions."""
    for name, version in versions.items():
        page = (folder / "report.html").read_text(encoding="utf-8")
        forge(folder, "report.html", re.sub(rf"(Made with .*?\b{name} )[^,]+", rf"\g<1>{version}", page))
    manifest(folder, lambda record: record["versions"].update(versions))


def as_if_from_another_machine(folder):
    """With another seed in its study, no fresh run has the report's draws."""
    for name in ("study.toml", "report.html"):
        substitute(folder, name, r"seed = \d+", "seed = 6000")


def said(folder):
    finding = verify(folder, Options())
    return f"{finding.verdict}: {' '.join(finding.details)}"


def test_a_moved_report_is_identical(copy, wearout):
    done = wearout("verify", ".", cwd=copy)
    assert done.returncode == 0 and "identical" in done.stdout


@pytest.mark.parametrize("name", ["inputs/ball_bearings.csv", "result.json", "report.html"])
def test_an_edited_file_is_named(copy, wearout, name):
    (copy / name).write_bytes((copy / name).read_bytes().replace(b"8", b"9", 1))
    done = wearout("verify", copy)
    assert done.returncode == 1 and f"{name} has been changed" in done.stdout


def test_last_digits_may_differ_under_the_same_versions(copy):
    record = json.loads((copy / "result.json").read_text(), parse_float=lambda text: float(text) * (1 + 1e-10))
    forge(copy, "result.json", json.dumps(record))
    assert said(copy).startswith(EQUAL)


def test_other_draws_agree(root, tmp_path):
    folder = wo.run(root / "workflows/work_orders.toml", engine="exact", seed=5000).write(tmp_path / "out").parent
    as_if_from_another_machine(folder)
    assert (text := said(folder)).startswith(EQUAL) and "Not compared" not in text


@pytest.mark.parametrize("factor", [0.98, 1.02])
def test_an_interval_within_monte_carlo_error_must_still_follow_from_the_stored_draws(tmp_path, factor):
    life = {"family": "exponential", "rate": {"dist": "lognormal", "median": 1e-6, "error_factor": 10}}
    result = wo.run({"time_unit": "hours", "life": life, "proof_test": {"target": 0.01}})
    wrong = replace(result.proof_test, interval=result.proof_test.interval * factor)
    folder = (
        replace(result, outcome=replace(result.outcome, advice={"proof_test": wrong})).write(tmp_path / "out").parent
    )
    as_if_from_another_machine(folder)
    finding = verify(folder, Options())
    (fault,) = finding.details
    assert finding.verdict == "different"
    assert fault.startswith("proof_test.interval is") and "worked out again from posterior.nc" in fault


@pytest.mark.parametrize("origin", ["this machine", "other draws"])
def test_a_curve_that_was_moved_in_a_chart_is_named(copy, origin):
    svg = (copy / "figures/cost-curve.svg").read_bytes()
    moved = re.sub(rb"\nL (\d+\.\d+) \d+\.\d+ ", rb"\nL \1 50.000000 ", svg, count=40)
    forge(copy, "figures/cost-curve.svg", moved)
    assert "The charts in report.html are not those in figures/" in said(copy)
    forge(copy, "report.html", (copy / "report.html").read_bytes().replace(b64encode(svg), b64encode(moved)))
    ORIGINS[origin](copy)
    assert "figures/cost-curve.svg is not the chart that the stored result gives" in said(copy)
    ORIGINS["other code"](copy)
    assert (text := said(copy)).startswith(EQUAL) and "Not compared: the chart cost-curve" in text


def tenth_more(found):
    return f"{found[1]}{float(found[2]) * 1.1:.{len(found[2].partition('.')[2])}f}"


def two_percent_more(found):
    return f"{found[1]}{float(found[2]) * 1.02}"


FORGERIES = {
    "interval": ("result.json", r'("interval": )([\d.]+)', tenth_more, "replacement.interval is 3"),
    "range": ("result.json", r'("high": )([\d.]+)', tenth_more, "life.parameters.shape.high"),
    "count": ("result.json", '"failures": 23', '"failures": 22', "life.data.failures"),
    "advice": ("report.html", r'(class="sentence">)[^<]*', r"\1Never replace.", "Never replace"),
    "advice's figure": ("report.html", r'(class="sentence">\D*)([\d.]+)', tenth_more, "report.html says 'Replace"),
    "check": ("report.html", r"(as this one does in )\d+", r"\g<1>90", "predictive check"),
    "bound": ("report.html", "over 99%", "under 99%", "under 99%"),
    "summary": ("result.json", r'("b10": {[^}]*"median": )([\d.]+)', two_percent_more, "life.b10.median"),
    "field": ("result.json", r'"interval": [\d.]+,', "", "lacks replacement.interval"),
    "section": ("report.html", r'(?s)<section id="section-1">.*?</section>', "", "does not show figures/cost-curve"),
    "paragraph": ("report.html", "</section>", "<p>Never replace</p></section>", "Never replace"),
    "hidden": ("report.html", '<div class="verdict"', '<div hidden class="verdict"', "markup"),
    "style": ("report.html", "<style>", "<style>.verdict { display: none }", "style"),
    "shown cell": ("report.html", r'(<td class="n">)([\d.]+)', tenth_more, "and the stored result gives"),
    "curve": ("tables/cost-curve.csv", r"(\n)[\d.]+", r"\g<1>999", "cost-curve.csv"),
    "life": ("tables/lives.csv", "17.88", "19.88", "lives.csv"),
    "label": ("figures/survival.svg", "</svg>", "<text>Indestructible</text></svg>", "indestructible"),
}


ORIGINS = {
    "this machine": lambda folder: None,
    "other draws": as_if_from_another_machine,
    "other code": lambda folder: claim(folder, {"numpy": "1.0", "wearout": "0.0.1", "wearout's code": "other"}),
}


# On this machine nothing at all may differ, so one forgery of each kind of file shows enough.
CASES = [(forgery, "this machine") for forgery in ("interval", "bound", "curve", "label")]
CASES += [(forgery, "other code") for forgery in FORGERIES]
CASES += [
    pytest.param(
        forgery,
        "other draws",
        marks=() if forgery in ("interval", "field", "curve", "advice") else pytest.mark.exhaustive,
    )
    for forgery in FORGERIES
]


@pytest.mark.parametrize(("forgery", "origin"), CASES)
def test_a_forgery_is_named_though_its_hash_was_mended(copy, forgery, origin):
    name, pattern, replacement, words = FORGERIES[forgery]
    substitute(copy, name, pattern, replacement)
    ORIGINS[origin](copy)
    assert (text := said(copy)).startswith("different") and words in text


@pytest.mark.parametrize("name", ["tables.xlsx", "posterior.nc", "figures/survival.png", "tables/savings.csv"])
def test_a_file_from_elsewhere_is_named(root, copy, name):
    others = {"figures/survival.png": copy / "figures/posterior.png", "tables/savings.csv": copy / "tables/lives.csv"}
    forge(copy, name, others.get(name, root / "tests/workflows/format_1" / name).read_bytes())
    assert (text := said(copy)).startswith("different") and name in text


def test_a_check_that_failed_only_in_result_json_is_named(copy):
    substitute(copy, "result.json", r'("diagnostics": {\s*"ok": )true', r"\1false")
    assert "life.diagnostics.ok is false in the report" in said(copy)


def test_a_line_that_other_code_lacks_is_listed(copy):
    substitute(copy, "report.html", r"<div><dt>.*\n", "")
    ORIGINS["other code"](copy)
    assert (text := said(copy)).startswith(EQUAL) and "Not compared: lines that the top of report.html lacks" in text


@pytest.mark.parametrize(
    ("stored", "rendered", "expected"),
    [
        ("due 2026-03-01", "due 2028-03-01", Likeness.OTHER_FIGURES),
        ("P-10234", "P-10243", Likeness.OTHER_FIGURES),
        ("SIL 2", "SIL 3", Likeness.OTHER_FIGURES),
        ("hold 34 spares", "hold 35 spares", Likeness.ONE_DIGIT_OFF),
        ("28.19888703", "28.19889211", Likeness.SAME),
        ("replace at 28", "repair at 28", Likeness.OTHER_WORDS),
    ],
)
def test_only_fractions_may_differ_in_their_last_digits(stored, rendered, expected):
    assert likeness(stored, rendered) == expected


def emptied_workbook():
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer) as book:
        book.add_worksheet("contents")
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("tables.xlsx", b"", "tables.xlsx cannot be read"),
        ("tables.xlsx", emptied_workbook(), "tables.xlsx has no sheet for"),
        ("figures/survival.png", b"\x89PNG\r\n\x1a\n", "A chart cannot be read"),
        ("result.json", b'{"format": 1}', "are not a result of this study"),
    ],
    ids=["no workbook", "no sheets", "no picture", "no result"],
)
def test_a_damaged_file_is_a_difference(copy, name, content, words):
    forge(copy, name, content)
    assert (text := said(copy)).startswith("different") and words in text


@pytest.mark.sampling
def test_a_report_of_the_first_release_verifies_here(root):
    """The fixture was sampled by PyMC 5 on Python 3.11, and is never rebuilt."""
    assert (text := said(root / "tests/workflows/format_1")).startswith(EQUAL), text
    assert "wearout's code was" in text


def test_a_later_correction_is_named(tmp_path):
    (log := tmp_path / "log.csv").write_text("hours,event,No. of units\n5,1,1\n9,1,1\n12,0,40\n")
    study = {"engine": "exact", "life": {"data": {"file": log, "count": "none"}}}
    folder = wo.run(study).write(tmp_path / "out").parent
    substitute(folder, "study.toml", 'count = "none"\n', "")
    assert "later correction" not in said(folder)
    manifest(folder, lambda record: record.pop("corrections"))
    assert "A later correction changes this: Columns of counts" in said(folder)


@pytest.mark.parametrize("path", ["../../secret.csv", "~/secret.csv", "..\\..\\secret.csv", "{home}/secret.csv"])
@pytest.mark.parametrize("through_use", [False, True])
def test_a_study_reads_only_its_own_folder(bearings_report, tmp_path, monkeypatch, path, through_use):
    folder = shutil.copytree(bearings_report, tmp_path / "a/b")
    shutil.copy(folder / "inputs/ball_bearings.csv", tmp_path / "secret.csv")
    monkeypatch.setenv("HOME", str(tmp_path))
    data = f"file = '{path.format(home=tmp_path)}'"
    forge(folder, "more.toml", f"[data]\n{data}")
    forge(folder, "study.toml", '[life]\nuse = "more.toml"' if through_use else f"[life.data]\n{data}")
    assert "is not one of the report's own files" in said(folder)


@pytest.mark.parametrize("name", ["../x", "/x", "..\\x", "C:\\x", "C:x", "\\\\server\\share\\x", "\\x", "a/../../x"])
def test_a_manifest_names_only_its_own_folder(copy, name):
    manifest(copy, lambda record: record["files"].update({name: "0"}))
    for read in (wo.load, said):
        with pytest.raises(wo.InputError, match="is damaged"):
            read(copy)


@pytest.mark.parametrize("name", ["inputs", "posterior.nc", "manifest.json"])
def test_links_out_of_the_folder_are_not_followed(copy, tmp_path, name):
    (copy / name).symlink_to((copy / name).rename(tmp_path / "outside"))
    if name != "manifest.json":
        assert "leads out of the folder" in said(copy)
    if name != "inputs":
        with pytest.raises(wo.InputError, match=r"leads out|no readable"):
            wo.load(copy)


def test_a_posterior_takes_no_data_from_other_files(copy, tmp_path):
    with h5py.File(copy / "posterior.nc", "r+") as file:
        file["posterior"].create_dataset("stolen", (4,), "u1", external=[(str(tmp_path / "secret"), 0, 4)])
    forge(copy, "posterior.nc", (copy / "posterior.nc").read_bytes())
    with pytest.raises(wo.InputError, match="refers to other files"):
        wo.load(copy)


@pytest.mark.parametrize("with_attributes", [True, False])
def test_a_clone_with_autocrlf(bearings_report, tmp_path, with_attributes):
    def git(*words):
        settings = ["-c", "core.autocrlf=true", "-c", "user.name=test", "-c", "user.email=test@example.org"]
        subprocess.run(["git", *settings, *words], cwd=tmp_path / "first", check=True, capture_output=True)

    shutil.copytree(bearings_report, tmp_path / "first/report")
    bench.init(tmp_path / "first/bench")
    if not with_attributes:
        (tmp_path / "first/report/.gitattributes").unlink()
    git("init"), git("add", "."), git("commit", "-m", "Add a report"), git("clone", ".", "../clone")
    assert (b"\r\n" in (tmp_path / "clone/report/result.json").read_bytes()) != with_attributes
    assert b"\r\n" not in (tmp_path / "clone/bench/data/ball_bearings.csv").read_bytes()
    assert said(tmp_path / "clone/report").startswith("identical")
    assert wo.load(tmp_path / "clone/report").life.data.failures == 23


@pytest.mark.parametrize(("rows", "tolerated"), [(1, True), (8, False)])
def test_a_few_choices_of_a_long_schedule_may_tip(tmp_path, rows, tolerated):
    sojourns = [{"shape": 2, "scale": 15}, {"shape": 3, "scale": 10}]
    costs = {"failure_cost": 200, "replacement_cost": 100, "rehabilitation_cost": 30, "rehabilitation_success": 0.7}
    folder = wo.run({"renewal": {"sojourns": sojourns, "horizon": 60, **costs}}).write(tmp_path / "out").parent
    name = "tables/renewal-calendar.csv"
    calendar = (folder / name).read_bytes()
    tipped = calendar.replace(b'"leave","rehabilitate"', b'"leave","leave"', rows)
    assert tipped.count(b"rehabilitate") == calendar.count(b"rehabilitate") - rows
    page = wo.run(folder / "study.toml").page
    conditions, found = (
        Conditions(same_code=True, same_matplotlib=True, same_advice=True, same_run=False),
        Discrepancies(),
    )
    compare_tables({name: tipped}, [Rendering(page)], conditions, found)
    assert (found.not_compared == [name] and not found.faults) if tolerated else name in found.faults[0]
