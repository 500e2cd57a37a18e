import csv
import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import av
import numpy as np
import pytest
import videos
from click.testing import CliRunner

import pyconceal
from pyconceal.cli import group
from pyconceal.errors import ConcealError
from pyconceal.lab import Channel, Clip, Results, Uniform, bench

FRAMES = 14


@pytest.fixture(scope="module")
def images():
    frames = map(av.VideoFrame.from_ndarray, videos.clip()[:FRAMES])
    return [frame.to_ndarray(format="yuv420p") for frame in frames]


@pytest.fixture(scope="module")
def y4m(tmp_path_factory, images):
    path = tmp_path_factory.mktemp("clips") / "=pan $x$.y4m"
    header = b"YUV4MPEG2 W128 H96 F30:1 Ip A1:1 C420jpeg\n"
    path.write_bytes(header + b"".join(b"FRAME\n" + image.tobytes() for image in images))
    return path


def on_threads(*arguments, **options):
    with ThreadPoolExecutor(1) as executor:
        return bench(*arguments, executor=executor, **{"vmaf": False, **options})


@pytest.fixture(scope="module")
def results(y4m):
    channels = [Channel(Uniform(0.1)), Channel(Uniform(0.3))]
    return on_threads([Clip(y4m)], channels, ["copy", "tree"], seeds=[1, 2, 3])


def run(*words):
    return CliRunner().invoke(group, ["bench", *map(str, words)])


def test_motion_compensation_beats_copy_and_loss_costs(results):
    psnr = {(row.method, row.loss): row.measures["psnr_y"].mean for row in results.summary()}
    assert psnr["error-free", 0] > psnr["tree", 0.1] > psnr["tree", 0.3] > psnr["copy", 0.3] + 3


def test_the_gain_is_paired_by_seed(results):
    def psnrs(method):
        return np.array([s.psnr_y for s in results.scores if (s.method, s.loss) == (method, 0.3)])

    gains = psnrs("tree") - psnrs("ffmpeg")
    gain = results.summary()[-1].measures["gain"]
    assert gain.mean == pytest.approx(gains.mean())
    assert gain.margin == pytest.approx(4.303 * gains.std(ddof=1) / 3**0.5)


def test_json_loads_back(tmp_path, results):
    (tmp_path / "r.json").write_text(results.to_json(), "utf-16")
    assert Results.load(tmp_path / "r.json") == results


@pytest.mark.parametrize(
    ("change", "message"),
    [({"version": 2}, "upgrade"), ({"format": "x"}, "not the JSON"), ({"scores": [1]}, "not the")],
)
def test_other_json_is_refused(tmp_path, results, change, message):
    (tmp_path / "r.json").write_text(json.dumps(json.loads(results.to_json()) | change))
    with pytest.raises(ConcealError, match=message):
        Results.load(tmp_path / "r.json")


def test_csv_keeps_text_as_text(results):
    scores = tuple(replace(score, clip='=1+1,"a"\nb') for score in results.scores)
    rows = list(csv.DictReader(replace(results, scores=scores).to_csv().splitlines(True)))
    assert {row["clip"] for row in rows} == {'\'=1+1,"a"\nb'}
    assert float(rows[1]["psnr_y"]) == pytest.approx(results.summary()[1].measures["psnr_y"].mean)


def test_plots_show_the_results(tmp_path, results):
    pytest.importorskip("matplotlib")
    from pyconceal.lab.plots import against_frame

    (tmp_path / "r.json").write_text(results.to_json())
    assert run("--load", tmp_path / "r.json", "--plots", tmp_path / "p").exit_code == 0
    assert sorted(path.name for path in (tmp_path / "p").iterdir()) == ["frames.png", "loss.png"]
    lines = {line.get_label(): line.get_ydata() for line in against_frame(results).axes[0].lines}
    (tree,) = (s for s in results.scores if (s.method, s.loss, s.seed) == ("tree", 0.3, 1))
    assert tuple(lines["tree"]) == tree.frames


def test_the_command_gives_the_same_on_processes(tmp_path, y4m, results):
    files = "--json", tmp_path / "r.json", "--csv", tmp_path / "r.csv"
    done = run(y4m, "--method", "tree", "--loss", "30%", "--seeds", "2", "--jobs", "1", *files)
    assert done.exit_code == 0
    assert done.stdout.splitlines()[1].split()[:4] == ["method", "loss", "Y-PSNR", "gain"]
    last = Results.load(tmp_path / "r.json").scores[-1]
    (same,) = (s for s in results.scores if (s.method, s.loss, s.seed) == ("tree", 0.3, 2))
    assert last.frames == same.frames
    assert "exists" in run(y4m, *files).stderr


def test_a_method_of_ones_own_can_be_measured(y4m):
    class Black:
        name = "black"

        def conceal(self, damage):
            for plane in damage.picture.planes:
                size = len(plane) // len(damage.picture.lost)
                plane[damage.picture.lost.repeat(size, 0).repeat(size, 1)] = 0

    results = on_threads([Clip(y4m)], [Channel(Uniform(0.3))], [Black()], seeds=[1])
    assert results.summary()[-1].method == "black"
    assert results.summary()[-1].measures["gain"].mean < -5


@pytest.mark.parametrize(("name", "size"), [("pan_128x96.yuv", None), ("a b.yuv", (128, 96))])
def test_raw_yuv_is_read(tmp_path, images, name, size):
    (tmp_path / name).write_bytes(b"".join(image.tobytes() for image in images))
    assert np.array_equal(list(Clip(tmp_path / name, raw_size=size).images()), images)
    clip = Clip(tmp_path / name, raw_size=size, step=3, frames=2)
    assert np.array_equal(list(clip.images()), images[:4:3])
    assert clip.track().frame_rate == 10


@pytest.mark.parametrize(
    ("name", "data", "words", "message"),
    [
        ("a.yuv", b"x" * 384, [], "give its size with --raw-size"),
        ("a_cif.yuv", b"x" * 384, [], "not a whole number of 352x288"),
        ("a.mp4", b"", [], "is empty"),
        ("a.mp4", b"not a video", [], "cannot read"),
        ("a_16x16.yuv", b"x" * 384, ["--method", "nope"], "no method 'nope'"),
        ("a_16x16.yuv", b"x" * 384, ["--encoding", "nope"], "no encoding 'nope'"),
        ("a_16x16.yuv", b"x" * 384, ["--size", "3x3"], "not a size"),
    ],
)
def test_a_bad_request_gets_one_line(tmp_path, name, data, words, message):
    (tmp_path / name).write_bytes(data)
    result = run(tmp_path / name, *words)
    assert (result.exit_code, result.stderr.count("\n")) == (1, 1)
    assert message in result.stderr


@pytest.mark.parametrize(("encoding", "lose"), [("high", "slices"), ("camera", "packets")])
def test_psnr_is_that_of_concealing_the_kept_file(y4m, images, tmp_path, encoding, lose):
    channels = [Channel(Uniform(0.2), lose)]
    clean, _, ours = on_threads(
        [Clip(y4m)], channels, ["tree"], seeds=[2], encoding=encoding, keep=tmp_path
    ).scores
    shown = [p.planes[0] for p in pyconceal.pictures(next(tmp_path.iterdir()), method="tree")]
    shown += shown[-1:] * (FRAMES - len(shown))
    expected = [videos.psnr(image[:96], luma) for image, luma in zip(images, shown, strict=True)]
    assert ours.psnr_y == pytest.approx(np.mean(expected), abs=1e-6)
    assert ours.psnr_y < clean.psnr_y - 0.1


def test_the_worst_trial_stands_beside_the_mean(tmp_path, results):
    tree, stock = (
        np.array([s.psnr_y for s in results.scores if (s.method, s.loss) == (method, 0.3)])
        for method in ("tree", "ffmpeg")
    )
    (tmp_path / "r.json").write_text(results.to_json())
    heading, *rows = run("--load", tmp_path / "r.json").stdout.splitlines()[1:-3]
    assert rows[-1][heading.index("worst") :].startswith(f"{min(tree - stock):+.2f}")


@pytest.mark.parametrize("lose", ["pictures", "holes", "sectors"])
def test_a_stream_is_damaged_as_it_is(tmp_path, lose):
    units = videos.encode(videos.clip(), videos.HIGH + ":slices=3:qp=6")
    clip, channel = Clip(videos.write(tmp_path / "own.264", units)), Channel(Uniform(0.2), lose)
    found = on_threads([clip], [channel], ["tree"], seeds=[1], encoding="copy")
    clean, stock, tree = found.scores
    assert clean.frames == (68.131,) * len(units)
    assert stock.frames[0] == tree.frames[0] == 68.131
    assert 20 < stock.psnr_y < 60
    assert 20 < tree.psnr_y < 60
