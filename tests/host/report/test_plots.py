import dataclasses
import itertools

import matplotlib
import numpy as np
import pytest
from matplotlib.quiver import Quiver

from ranrc._experiment.network.graph import generate
from ranrc._report.lettering import fitted, font_settings
from ranrc._report.plots import coefficients as coefficient_plots
from ranrc._report.plots import errors as error_plots
from ranrc._report.plots import links as link_plots
from ranrc._report.plots.layout import least_distance, place_nodes
from ranrc._report.run import load_runs
from ranrc._report.style import new_figure, save, styled


@pytest.fixture(scope="module")
def run(folders):
    return load_runs([folders["faults"]])[0]


def test_saving_is_repeatable_and_leaves_the_global_settings_alone(tmp_path):
    before = dict(matplotlib.rcParams)
    contents = []
    for stem in ("loss-0.1", "loss-0.2"):
        with styled():
            figure = new_figure(1, 1)
            figure.text(0, 0, "a")
            contents.append([path.read_bytes() for path in save(figure, tmp_path / stem)])
    assert contents[0] == contents[1]
    assert (tmp_path / "loss-0.2.pdf").exists()
    assert dict(matplotlib.rcParams) == before


def test_a_name_is_shortened_escaped_or_replaced_but_never_drawn_as_boxes():
    assert fitted("temperature of the north wall (°C)", 15, "?") == "temperatu… (°C)"
    assert fitted("$ м²", 15, "?") == r"\$ м²"
    assert fitted("a\U000e0fff", 15, "coefficient 2") == "coefficient 2"


def test_a_letter_that_the_usual_font_lacks_is_taken_from_another():
    letter = "\N{MATHEMATICAL SCRIPT CAPITAL A}"  # in the STIX fonts that come with matplotlib
    assert fitted(letter, 15, "?") == letter
    usual, fallback = font_settings(f"a{letter}")["font.family"]
    assert font_settings("a")["font.family"] == [usual] != [fallback]


def test_a_long_error_curve_is_thinned_and_keeps_its_peak(run):
    errors = np.c_[np.arange(200_000) / 100, np.arange(200_000), np.full(200_000, 1e-6)]
    errors[:3, 2], errors[123_456, 2] = [np.inf, np.nan, 0], 40
    (axes,) = error_plots.progress_against(
        [dataclasses.replace(run, errors=errors)], "broadcasts"
    ).axes
    points = axes.lines[0].get_xydata().tolist()
    assert len(points) < 2000
    assert [123_456, 40] in points
    assert axes.get_yscale() == "log"
    assert 0 < axes.get_ylim()[0] < 1e-6 < 40 < axes.get_ylim()[1]


def test_every_event_is_on_the_time_axis(run):
    errors, lanes = error_plots.progress_against([run], "time").axes
    kinds = [label.get_text() for label in lanes.get_yticklabels()]
    drawn = [(kinds[round(y)], x) for line in lanes.lines for x, y in line.get_xydata()]
    assert sorted(drawn) == sorted((e["kind"], e["time_s"]) for e in run.summary["events"])
    assert {"fault", "reset"} <= set(kinds)
    assert {"kill 3", "revive 3"} <= {text.get_text() for text in errors.texts}


def test_a_node_has_no_line_while_it_is_dead(run):
    panel = coefficient_plots.coefficients_against_time([run]).axes[1]
    lines = panel.collections[0].get_segments()
    assert panel.get_title() == "CRIM"
    assert [bool(line[0, 0] < 3 < line[-1, 0]) for line in lines] == [1, 1, 0, 0, 1]
    assert lines[0][-1, 1] == pytest.approx(run.summary["x"]["1"][1])


def test_arrows_run_from_sender_to_receiver_in_the_colour_of_their_loss(run):
    links = [{"from": 1, "to": 3, "loss": 0.6}, {"from": 4, "to": 2, "loss": 0.0}]
    crossed = dataclasses.replace(run, summary=run.summary | {"links": links})
    scale = link_plots.loss_scale([crossed])
    axes = link_plots.graph(crossed, scale).axes[0]
    (arrows,) = (artist for artist in axes.collections if isinstance(artist, Quiver))
    at = {text.get_text(): np.array(text.get_position()) for text in axes.texts}

    def nearest(point):
        return min("1234", key=lambda node: np.linalg.norm(at[node] - point))

    heads = arrows.XY + np.c_[arrows.U, arrows.V]
    assert list(map(nearest, [*arrows.XY, *heads])) == ["4", "1", "2", "3"]
    red, _, blue, _ = arrows.get_facecolor().T
    assert (red > blue).tolist() == [False, True]

    cells = link_plots.matrix(crossed, scale).axes[0].texts
    assert {cell.get_position(): cell.get_text() for cell in cells} == {(3, 1): "60", (2, 4): "0"}


@pytest.mark.parametrize(
    ("topology", "size"),
    [*itertools.product(["geometric", "ring"], [1, 2, 15, 37, 150]), ("complete", 15)],
)
@pytest.mark.parametrize("placed", [True, False])
def test_nodes_keep_apart(topology, size, placed):
    graph = generate(topology, size, seed=0)
    positions = [graph.positions.get(node) if placed else None for node in graph.nodes]
    spacing = 0.7 / max(size, 20) ** 0.5
    points = place_nodes(graph.links, positions, spacing)
    assert len(np.unique(points, axis=0)) == size
    assert least_distance(points) > 0.6 * spacing
