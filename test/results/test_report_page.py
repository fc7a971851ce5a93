import io
import json
import re
from itertools import islice

import numpy as np
import pytest
from export_site import ServedMap, drive, sweeps
from PIL import Image

from ct_icp_core import Config, Localizer, Odometry, RegisteredScan, Slam, Trajectory
from ct_icp_core.evaluation import evaluate
from ct_icp_core.files.trajectory_files import TrajectoryFile, by_line
from ct_icp_core.recordings import open_recording
from ct_icp_core.results.history import History
from ct_icp_core.results.outputs import save_run
from ct_icp_core.results.report import charts
from ct_icp_core.results.report.errors import compare
from ct_icp_core.results.report.overview import Overview
from ct_icp_core.results.statistics import RunStatistics
from scripts.browser import chromium

DECODE_IMAGES = """(parts) => Promise.all(parts.map(async (part) => {
    const image = new Image();
    image.src = part.getAttribute("src") ?? part.getAttribute("href");
    await image.decode();
    return image.naturalWidth;
}))"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def show(browser):
    """Opens a folder's report, and fails the test at any complaint or request of the page's."""
    page, complaints, opened = browser.new_page(), [], []
    page.set_default_timeout(300_000)
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", complaints.append)
    page.on("dialog", lambda dialog: (complaints.append(dialog.message), dialog.dismiss()))
    page.on(
        "request",
        lambda asked: asked.url.startswith(("data:", *opened)) or complaints.append(asked.url),
    )

    def show(folder):
        opened.append((folder / "report.html").as_uri())
        page.goto(opened[-1])
        assert all(page.locator("img, image").evaluate_all(DECODE_IMAGES))
        assert not re.search(r"\b(nan|inf|None)\b", page.inner_text("body"))
        return page

    yield show
    page.close()
    assert complaints == []


def view_box(page):
    return np.array(page.get_attribute("#map svg", "viewBox").split(), float)


def test_the_page_shows_the_whole_run(show, looped):
    slam, _, folder = looped
    page, summary = show(folder), json.loads((folder / "summary.json").read_text())
    assert page.inner_text("#verdict") == "No warnings"
    for key in ("score", "odometry_score"):
        assert f"{summary[key]['ate']:.3f} m" in page.inner_text(".tiles")
    for part, count in {
        "#map a.loop": len(slam.loops),
        ".pair image": 2 * len(slam.loops),
        "#errors path": 2,
        "#time path.main": 1,
        "#grid img": 1,
    }.items():
        assert page.locator(part).count() == count > 0
    assert page.locator(".strip b").all_inner_texts() == ["0", "1", "0", "30", "0", "0"]
    box = page.locator(".strip path.doubt").evaluate("p => [p.getBBox().x, p.getBBox().width]")
    assert box == pytest.approx(100 * np.array([60, 30]) / len(sweeps()), abs=0.02)

    shot = np.asarray(Image.open(io.BytesIO(page.locator("#map svg").screenshot())).convert("RGB"))
    for colour in ((0x35, 0xC8, 0xFF), (0xFF, 0xA2, 0x3E), (0xFF, 0x6A, 0xD5), (250, 252, 255)):
        assert (np.abs(shot[60:].astype(int) - colour).max(axis=2) < 30).sum() > 30


def test_the_map_zooms_moves_and_hides_layers(show, looped):
    page = show(looped[2])
    whole, scale = view_box(page), page.inner_text(".scale")
    page.click("[aria-label='Zoom in']")
    assert view_box(page)[2] == pytest.approx(whole[2] / 2) and page.inner_text(".scale") != scale
    left = view_box(page)[0]
    page.drag_and_drop(
        "#map svg",
        "#map svg",
        source_position={"x": 300, "y": 90},
        target_position={"x": 200, "y": 90},
    )
    assert view_box(page)[0] > left
    page.click("text=Fit >> xpath=self::button")
    np.testing.assert_allclose(view_box(page), whole, atol=1e-3)
    page.uncheck("[data-layer=odometry]")
    assert page.locator("#map path.odometry").is_hidden()
    page.locator("#map a.loop").first.dispatch_event("click")
    assert page.locator(".pair:target").count() == 1
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_names_from_the_recording_stay_text(show, tmp_path):
    name = "</title></script><img src=x onerror=alert(1)>\"'&amp; {{ 6 * 7 }} é"
    summary = {"input": name, "warnings": [name, "bad byte \udcff"], "notes": [name], name: name}
    save_run(tmp_path, drive(2, close_loops=False)[0], summary)
    page = show(tmp_path)
    for part in ("#input", "#warnings li", "#details li", ".entries dt:has-text('onerror')"):
        assert page.locator(part).first.text_content() == name
    assert page.title().endswith(name) and page.locator("script, img").count() == 2
    assert page.inner_text("#verdict") == "2 warnings"


def test_one_scan_between_two_that_are_skipped(show, tmp_path):
    odometry, slam, statistics = Odometry(), Slam(Config(close_loops=False)), RunStatistics()
    points = sweeps()[0][1]
    for time, scan in enumerate([points[:3], points, points[:3]]):
        result = odometry.register(scan, 0.1 * time)
        statistics.record(result, 0.01)
        slam.add(result)
    history = History()
    history.extend(json.loads(json.dumps(statistics.take_samples())))
    assert statistics.take_samples() == []
    save_run(tmp_path, slam, dict(statistics.summary(), complete=False), history=history)
    page = show(tmp_path)
    assert page.inner_text("#verdict") == "Stopped early"
    assert page.locator(".strip b").all_inner_texts()[:3] == ["0", "0", "2"]
    assert "closure was off" in page.inner_text("#loops")


@pytest.mark.parametrize("found", [True, False])
def test_localisation_draws_a_path_only_where_it_is_known(show, looped, tmp_path, found):
    localizer, (origin, _) = Localizer(looped[2] / "map"), sweeps()[0]
    localizer.may_search = found
    if found:
        localizer.hint(np.eye(4))
    for time, (pose, points) in enumerate(sweeps()[: 12 if found else 2]):
        end, covariance = np.linalg.inv(origin) @ pose, 1e-6 * np.eye(6)
        localizer.add(RegisteredScan(end_time=time, end=end, points=points, covariance=covariance))
    save_run(tmp_path, localizer, {})
    page = show(tmp_path)
    assert (page.inner_text("#verdict") != "Never localised") == found
    for line in ("main", "odometry"):
        assert bool(page.get_attribute(f"#map path.{line}", "d")) == found
    assert page.locator("#map image").count() == 1 and not page.locator("#grid, #loops").count()


def test_a_real_drive_is_drawn_and_its_lane_is_free(show, kitti_drive, tmp_path):
    recording, slam = open_recording(kitti_drive, Config()), Slam(Config(close_loops=False))
    odometry, statistics = Odometry(Config(threads=1)), RunStatistics()
    for scan in islice(recording, 25):
        result = odometry.register(scan.points, scan.times, scan.intensity)
        statistics.record(result, 0.01)
        slam.add(result)
    truth = TrajectoryFile(recording.truth, timed=True)
    save_run(tmp_path, slam, statistics.summary(), history=statistics.history, truth=truth)
    page = show(tmp_path)
    assert page.inner_text("#verdict") == "No warnings"
    assert page.get_attribute("#errors path.main", "d").count("L") > 20
    grid = ServedMap(tmp_path / "map.yaml")
    lane = slam.trajectory().positions[:, None] + np.outer(np.arange(-0.9, 1, 0.2), (0, 1, 0))
    assert (grid.at(lane.reshape(-1, 3)) == 0).mean() > 0.97
    fence = np.array([[(x, y, 0) for y in np.arange(-9, -4, 0.1)] for x in range(25)])
    assert (grid.at(fence.reshape(-1, 3)).reshape(25, -1) == 100).any(axis=1).all()


@pytest.mark.parametrize("timed", [True, False])
def test_the_charted_errors_are_those_of_the_score(looped, timed):
    slam, truth, _ = looped
    file = TrajectoryFile(truth if timed else by_line(truth.poses), timed)
    found = compare(slam.odometry(), file, lambda path: path.poses)
    assert found.errors.mean() == pytest.approx(evaluate(slam.odometry(), truth).ate)
    gaps = np.linalg.norm(found.true_positions - slam.odometry().positions, axis=1)
    np.testing.assert_allclose(gaps, found.errors, atol=1e-6)
    other = Trajectory(truth.times[:9] + 99, truth.poses[:9])
    assert compare(slam.odometry(), TrajectoryFile(other, timed), None) is None


def test_a_long_run_is_drawn_with_few_vertices_and_keeps_its_peak():
    x = np.arange(300_000.0)
    (line,) = charts.chart([charts.Line("", "", x, 1.0 * (x == 123_457))], height=1.0).lines
    assert len(line[2]) < 30_000 and line[2].count(" 0.00") == 1
    path = Overview(np.eye(3)[2]).line(np.column_stack([x, x, x]), breaks=x == 777)
    assert len(path) < 150_000 and "L776.0 -776.0M777.0 -777.0" in path
