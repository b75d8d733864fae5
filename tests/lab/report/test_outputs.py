import csv
import html
import json
import math
import os
import re
import subprocess

import pytest

import bac
from bac.cli.main import main
from bac.solving.result import PluginStatistics

NAMES = ["<script>", "=1+1", "a_b%&", r"$\frac{$ ~^#", "[x] --", "Łódź 東京", "</td><img src=x>"]


def report(folder):
    with pytest.raises(SystemExit) as stop:
        main(["report", str(folder)])
    assert stop.value.code == 0
    return folder / "report"


@pytest.fixture
def hostile(stored):
    """A report with awkward text wherever a user's words go."""
    arms = {"_<b>$": {}, "@x&y": {"families": ["=cut_1"]}}
    runs = {
        (name, arm, 0): {
            "seconds": [9.0, 10.0, 2.0, 30.0, 4.0, 0.5, 11.0][index] / (1 + len(arms[arm])),
            "lp_bound": 90.0,
            "root_bound": 95.0 + index / 2,
            "cut_bound": 94.0,
            "trace": ((0.1, 105.0, None), (0.2, 105.0, 90.0)),
            "cuts": {"=cut_1": PluginStatistics(3, 2, 1, 0.1)},
        }
        for index, name in enumerate(NAMES)
        for arm in arms
    }
    runs[NAMES[2], "@x&y", 0] = "-<i>died</i> at 100%\nof \\input"
    return report(stored(runs, arms=arms, title="</title><script>alert(1)</script> & co_"))


def test_names_stay_text_in_csv_and_latex(hostile, program):
    tables = [hostile / "runs.csv", *hostile.glob("tables/*.csv")]
    rows = [row for path in tables for row in csv.reader(path.read_text("utf-8").splitlines())]
    cells = {cell for row in rows for cell in row}
    assert {"<script>", "'=1+1", "a_b%&", "'@x&y"} <= cells
    assert not [cell for cell in cells if re.match(r"[=+@]|-\D", cell)]
    charts = {"profile", "solved", "gap-closed", "bounds", "ablation"}
    assert {path.stem for path in hostile.glob("figures/*.pdf")} == charts

    inputs = "".join(rf"\input{{tables/{path.name}}}\par" for path in hostile.glob("tables/*.tex"))
    document = (hostile / "report.tex").read_text("utf-8")
    whole = document.replace(r"\end{document}", inputs + r"\end{document}")
    (hostile / "report.tex").write_text(whole, "utf-8")
    latex = [program("pdflatex"), "-interaction=nonstopmode", "-halt-on-error", "report.tex"]
    done = subprocess.run(latex, cwd=hostile, capture_output=True, timeout=120)
    assert done.returncode == 0, done.stdout[-2000:]
    text = subprocess.check_output([program("pdftotext"), hostile / "report.pdf", "-"], text=True)
    for name in ("<script>", "=1+1", "a_b%&", "[x] --", "(U+6771)", r"of \input"):
        assert name in text


def test_every_latex_table_fits_a_page_and_its_parts_hold_every_figure(stored, program):
    sets = [",".join(f"family_{n}" for n in range(count)) for count in range(1, 13)]
    arms = {f"iebf [{cuts}]": {"cuts": cuts, "families": cuts.split(",")} for cuts in sets}
    keys = [(f"instance-{case}", arm, 0) for case in range(60) for arm in arms]
    runs = {key: {"nodes": 70_000 + at, "lp_bound": 90.0} for at, key in enumerate(keys)}
    runs[keys[0]] = "A LONG MESSAGE " * 200
    paths = sorted((folder := report(stored(runs, arms=arms))).glob("tables/*.tex"))
    measure = r"\sbox0{\input{tables/%s}}\typeout{SIZE \the\wd0 \the\ht0 \the\dp0}"
    head = r"\documentclass[11pt]{article}\usepackage[T1]{fontenc}\usepackage{lmodern,booktabs}"
    body = "\n".join(measure % path.name for path in paths)
    (folder / "sizes.tex").write_text(rf"{head}\begin{{document}}{body}\end{{document}}")
    latex = [program("pdflatex"), "-interaction=nonstopmode", "-halt-on-error", "sizes.tex"]
    log = subprocess.check_output(latex, cwd=folder, text=True, timeout=120)
    sizes = [list(map(float, size)) for size in re.findall("SIZE" + r" ?([\d.]+)pt" * 3, log)]
    assert len(sizes) == len(paths)
    assert max(width for width, *_ in sizes) <= 452.9  # A4, with margins of an inch
    assert max(height + depth for _, height, depth in sizes) <= 650.4  # and letter
    cases = "".join(path.read_text() for path in folder.glob("tables/cases*.tex"))
    assert all(f" {70_000 + at} " in cases for at in range(1, len(keys)))
    assert all("Strategy" in path.read_text() for path in folder.glob("tables/*.*"))

    page = html.unescape((folder / "index.html").read_text("utf-8"))
    assert "iebf [" not in page and "iebf {[}" not in (folder / "report.tex").read_text("utf-8")
    left_out = re.search("Higher is better. Left out: (.*?)\\.<", page)[1].split("; ")
    assert len(left_out) == len(arms) - 8 and {*left_out} < {f"iebf, cuts {cuts}" for cuts in sets}


PROBE = """<script>
const table = document.querySelector("table[data-name=cases]");
const column = (index) => Array.from(table.tBodies[0].rows, (row) => row.cells[index].textContent);
const buttons = table.querySelectorAll("th button");
const seen = { names: column(0), orders: [] };
for (const index of [2, 2, 4]) { buttons[index].click(); seen.orders.push(column(index)); }
addEventListener("load", () => {
  seen.scripts = document.scripts.length;
  seen.images = Array.from(document.images, (image) => image.naturalWidth > 0);
  document.body.innerHTML = "<pre></pre>";
  document.body.firstChild.textContent = JSON.stringify(seen);
});
</script>"""


def test_page_in_chromium_sorts_keeps_names_and_requests_nothing(hostile, program, tmp_path):
    page = (hostile / "index.html").read_text("utf-8")
    # Alone in a folder, and without the policy that would hide a request by blocking it.
    unguarded, policies = re.subn(r'<meta http-equiv="Content-Security-Policy".*', "", page)
    assert policies == 1
    (tmp_path / "alone.html").write_text(unguarded.replace("</body>", PROBE + "</body>"), "utf-8")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync --dump-dom"
    flags += " --disable-background-networking --disable-component-update"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [program("chromium", "chromium-browser", "google-chrome"), *flags.split()]
    command += [f"--user-data-dir={tmp_path / 'profile'}", f"--log-net-log={tmp_path / 'net.json'}"]
    command += ["--host-resolver-rules=MAP * ~NOTFOUND", (tmp_path / "alone.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
    seen = json.loads(html.unescape(re.search("<pre>(.*)</pre>", dom)[1]))

    assert seen["names"] == NAMES
    assert (seen["scripts"], seen["images"]) == (2, [True] * 5)
    ascending = ["0.50", "2.00", "4.00", "9.00", "10.0", "11.0", "30.0"]
    assert seen["orders"][:2] == [ascending, ascending[::-1]]
    # The browser's own requests have no origin, and those of a page from a file have "null".
    initiators = re.findall(r'"initiator":"([^"]*)"', (tmp_path / "net.json").read_text())
    assert not {"null", "file://"} & set(initiators)
    assert not re.findall(r'(?:src|href)="(?!data:|#)|url\(|@import', page)


def test_a_new_report_removes_only_its_own_stale_files(stored):
    folder = report(stored({("c", "A", 0): "it died"}))
    (folder / "tables/mine.tex").write_text("mine")
    assert (folder / "tables/failures.csv").exists()
    report(stored({("c", "A", 0): {}}))
    assert not (folder / "tables/failures.csv").exists()
    assert (folder / "tables/mine.tex").exists()


def test_a_report_overwrites_only_what_a_report_wrote(stored, bac_command):
    folder = report(study := stored({("c", "A", 0): {}}))
    for name in ("report.tex", "tables/summary.tex"):
        before = (folder / name).read_bytes()
        (folder / name).write_text("edited")
        code, _, err = bac_command("report", study)
        assert (code, (folder / name).read_text()) == (2, "edited")
        assert str(folder / name) in err
        (folder / name).write_bytes(before)

    # As the earlier releases left it.
    names = json.loads((folder / ".report.json").read_text())["sha256"]
    (folder / ".report.json").unlink()
    assert bac_command("report", study)[0] == 2
    (folder / ".written").write_text("\n".join(names))
    assert bac_command("report", study)[0] == 0


UNPLANNED = {"status": "infeasible", "objective": None, "bound": None}


@pytest.mark.parametrize("root_only", [False, True])
@pytest.mark.parametrize(
    "outcome", [{"refuted": True}, {"stopped": "solver error"}, UNPLANNED | {"refuted": True}]
)
def test_a_stored_proof_that_failed_is_not_solved(stored, bac_command, outcome, root_only):
    folder = stored({("c", "A", 0): outcome}, arms={"A": {"root_only": root_only}})
    (run,) = bac.load_study(folder).itertuples()
    assert not run.solved and run.status in ("feasible", "unknown") and math.isnan(run.bound)
    code, out, _ = bac_command("report", folder)
    assert code == 5 and "1 not solved" in out and (folder / "report/index.html").exists()


def test_a_proof_that_another_run_contradicts_is_not_solved(stored, bac_command):
    cheaper = {"objective": 90.0, "bound": 90.0}
    folder = stored({("c", "A", 0): {}, ("c", "B", 0): cheaper, ("c", "C", 0): UNPLANNED})
    assert list(bac.load_study(folder).solved) == [False, True, False]
    assert bac_command("report", folder)[0] == 5


def test_a_stored_root_that_unchecked_cuts_made_infeasible_is_not_solved(stored):
    notes = ("the model had no known plan to hold the cuts of 'bad' against",)
    outcome = UNPLANNED | {"ceiling": 99.0, "notes": notes}
    runs = bac.load_study(stored({("c", "A", 0): outcome}, arms={"A": {"root_only": True}}))
    assert (runs.status[0], runs.solved[0]) == ("unknown", False)


@pytest.mark.parametrize(("cap", "words"), [(None, "unlimited visits"), (2, "at most 2 visits")])
def test_a_report_states_the_cap_on_visits(stored, bac_command, cap, words):
    folder = stored({("c", "A", 0): {}}, case={"max_visits": cap})
    assert words in bac_command("report", folder)[1]
    for name in ("index.html", "report.tex"):
        assert words in (folder / "report" / name).read_text("utf-8")


def test_a_study_with_no_finished_run_has_a_page(stored):
    page = report(stored({("c", "A", 0): None})) / "index.html"
    assert "1 run: 1 still to run." in page.read_text("utf-8")


@pytest.mark.parametrize(
    ("index", "message"),
    [(None, "holds no study"), ("[]", "is not the index"), ('{"format": 2}', "needs a newer bac")],
)
def test_a_wrong_folder_is_explained(tmp_path, capsys, index, message):
    if index:
        (tmp_path / "study.json").write_text(index)
    with pytest.raises(SystemExit) as stop:
        main(["report", str(tmp_path)])
    assert stop.value.code == 2
    assert message in capsys.readouterr().err
