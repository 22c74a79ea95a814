import json
import os
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

import ranrc
from ranrc._cli.main import main
from ranrc._runs.read_folder import read_summary

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "msedge")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@pytest.fixture(scope="module")
def overlay(folders, tmp_path_factory):
    out = tmp_path_factory.mktemp("overlay") / "new" / "folder"
    assert main(["report", *map(str, folders.values()), "--out", str(out)]) == 0
    return out


@pytest.fixture
def page():
    executable = os.environ.get("RANRC_BROWSER") or next(
        filter(None, map(shutil.which, BROWSERS)), None
    )
    if executable is None:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("no Chromium on PATH; install it, or name one in RANRC_BROWSER")
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=executable, args=QUIET) as browser,
    ):
        yield browser.new_context(offline=True).new_page()


def test_every_plot_is_saved_as_png_and_pdf(overlay):
    stems = ["error-time", "error-broadcasts", "model", "coefficients", "graph-1", "graph-4"]
    for stem in stems:
        assert (overlay / "plots" / f"{stem}.png").read_bytes().startswith(b"\x89PNG")
        assert (overlay / "plots" / f"{stem}.pdf").read_bytes().startswith(b"%PDF")
    assert (overlay / "report.html").stat().st_size < 1_000_000


def test_a_run_with_no_records_gets_a_page_in_its_own_folder(folders, tmp_path, capsys):
    folder = shutil.copytree(folders["empty"], tmp_path / "run")
    assert main(["report", str(folder)]) == 0
    assert capsys.readouterr() == (f"{folder / 'report.html'}\n", "")
    text = (folder / "report.html").read_text(encoding="utf-8")
    assert "interrupted" in text
    assert "No link was measured" in text


def test_a_new_report_removes_the_plots_of_the_last_and_nothing_else(overlay, folders, tmp_path):
    out = shutil.copytree(overlay, tmp_path / "out")
    for name in ("loss-10.png", "graph-2.svg"):
        (out / "plots" / name).write_text("the user's")
    assert main(["report", str(folders["empty"]), "--out", str(out)]) == 0
    left = sorted(path.name for path in out.glob("plots/*-[0-9]*"))
    assert left == ["graph-1.csv", "graph-1.pdf", "graph-1.png", "graph-2.svg", "loss-10.png"]


def test_the_page_says_which_nodes_were_only_sampled(copy):
    sampling = {"sampled": [2, 3], "silent": [3], "broadcasts_to_tolerance_range": [980, 1130]}
    (copy / "summary.json").write_text(json.dumps(read_summary(copy) | sampling))
    assert main(["report", str(copy)]) == 0
    text = (copy / "report.html").read_text(encoding="utf-8")
    for words in ("radio: nodes 2", "between 980 and 1,130", "Silent at the end: node 3"):
        assert words in text


def test_runs_with_no_intercept_no_target_or_no_optimum_are_drawn(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("t.csv").write_text("owner,a,t\n1,1,0\n1,3,0\n2,2,1\n2,4,1\n")
    Path("mean.py").write_text("START = [0.0]\ndef term(x, row):\n    return (x[0] - row[1]) ** 2")
    ranrc.emulate(out="general", data="t.csv", cost="mean.py", nodes=2, broadcasts=20)
    options = {"shard_by": "owner", "cost": "logistic", "faults": ["kill:2@1s"], "broadcasts": 200}
    assert ranrc.emulate(out="none", data="t.csv", no_intercept=True, **options)["error"] is None
    assert main(["report", "none", "general"]) == 0
    text = Path("none/report.html").read_text(encoding="utf-8")
    assert "<bdi>t, a general cost</bdi>" in text
    assert "<bdi>intercept</bdi>" not in text
    assert ">nan" not in text


def test_a_bad_folder_is_refused_before_anything_is_written(copy, capsys):
    assert main(["report", str(copy), str(copy / "nodes")]) == 2
    assert "nodes is not a run folder" in capsys.readouterr().err
    assert not (copy / "plots").exists()
    assert main(["report", str(copy), "--out", str(copy / "trace.csv")]) == 2
    assert "choose another --out" in capsys.readouterr().err


def test_the_page_in_a_browser(page, overlay, folders, awkward_names, tmp_path):
    alone = shutil.copy(overlay / "report.html", tmp_path / "alone.html")
    requests, complaints = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.goto(alone.as_uri())

    assert [url for url in requests if not url.startswith("data:")] == [alone.as_uri()]
    assert complaints == []
    widths = page.locator("img").evaluate_all("images => images.map(i => i.naturalWidth)")
    assert len(widths) == len(list(overlay.glob("plots/*.png")))
    assert min(widths) > 900

    assert "</title><b>price" in page.title()
    assert page.locator("article .mode").all_inner_texts() == [*["emulated"] * 3, "physical"]
    assert "split into 2 parts" in page.locator("article").nth(1).inner_text()
    assert page.locator("#fit tbody bdi").all_inner_texts()[2:10] == awkward_names[:-1]
    shown = page.locator("#fit tbody tr").first.locator("td").nth(1).text_content()
    x_star = read_summary(folders["faults"])["x_star"]
    assert float(shown.replace("−", "-")) == pytest.approx(x_star[0], rel=1e-5)

    fault = page.locator(".events").get_by_text("kill:3@2s")
    assert not fault.is_visible()
    page.locator(".events summary").first.click()
    assert fault.is_visible()

    for width in (1280, 360):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
